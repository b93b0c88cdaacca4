// When a leak last got so much worse that it must call again, by the rule of pipeline/worsening.py.

// The ends of the valve section that holds a position.
sectionAround = (line, position) => {
    ends = unpack(table: siteValves, line: line) |> array.map(fn: (x) => float(v: x[0]))
    before = length(arr: ends |> array.filter(fn: (x) => position > x))
    return {start: ends[before - 1], end: ends[before]}
}

// `course` holds the figures of the last call. It starts afresh when the leak becomes an alarm or a rupture.
followCourse = (course, r) => {
    smallest = smallestShare * lineWith(id: r.line).nominal_flow
    rate = if exists r.rate and r.rate > smallest then r.rate else smallest
    position = if exists r.position then r.position else course.position
    uncertainty =
        if exists r.position_low and exists r.position_high then (r.position_high - r.position_low) / 2.0 else 0.0
    ruptured = course.ruptured or exists r.rupture and r.rupture
    afresh = r.alarmed > course.alarmed or ruptured and not course.ruptured
    grown = rate >= growthFactor * course.rate
    moved =
        course.placed and (position <= course.start or position > course.end)
            and math.abs(x: position - course.position) > uncertainty
    told = if afresh or grown or moved or not course.placed then position else course.position
    section = sectionAround(line: r.line, position: told)
    return {
        alarmed: if afresh then r.alarmed else course.alarmed,
        ruptured: ruptured,
        rate: if afresh or grown or moved and rate > course.rate then rate else course.rate,
        placed: exists r.position or course.placed and not afresh,
        position: told,
        start: section.start,
        end: section.end,
        at: if afresh then 0 else if grown or moved then int(v: r._time) else course.at,
        change: if grown then "GROWN" else if moved then "MOVED" else course.change,
    }
}

noCourse =
    {alarmed: -1, ruptured: false, rate: 0.0, placed: false, position: 0.0, start: 0.0, end: 0.0, at: 0, change: ""}

// For each leak that has got worse, when it last did, and how.
worseningsOf = (ids) =>
    readEvents(measurement: "leak", stop: aMinuteAhead)
        |> filter(fn: (r) => r.id =~ ids and r._field =~ /^(alarmed|rupture|rate|position|position_low|position_high)$/)
        |> asRows()
        |> filter(fn: (r) => exists r.alarmed)
        |> sort(columns: ["_time"])
        |> reduce(
            identity: noCourse,
            // Nearly every revision changes nothing, and this tells so at a small part of the cost.
            fn: (r, accumulator) =>
                if r.alarmed > accumulator.alarmed or not accumulator.ruptured and exists r.rupture and r.rupture
                    or exists r.rate and r.rate >= growthFactor * accumulator.rate
                    or exists r.position
                        and (not accumulator.placed or r.position <= accumulator.start or r.position > accumulator.end)
                then
                    followCourse(course: accumulator, r: r)
                else
                    accumulator,
        )
        |> group()
        |> map(fn: (r) => ({key: r.line + " " + r.id, value: string(v: r.at) + "\t" + r.change}))
        |> toDict()
