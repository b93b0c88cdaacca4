// The present state of each line. These queries ignore the time picker, so that a zoomed dashboard hides no alarm.

// A stale assessment says nothing of the present.
currentAssessments = readLive(measurement: "assessment", start: time(v: rightNow - noDataAfter)) |> newestRows()

assessmentWords =
    currentAssessments
        |> map(fn: (r) => {
            line = lineWith(id: r.line)
            flowKnown = exists r.flow and r.flow_time >= r.state_time
            return {
                key: r.line,
                value:
                    (if r.state == "" then "unknown" else r.state) + "\t"
                        + (if flowKnown then rateText(line: line, flow: r.flow) else "unknown") + "\t"
                        + (if r.can_judge == 1 and exists r.sensitivity then
                            shareText(line: line, flow: r.sensitivity)
                        else
                            withReason(text: "Cannot judge", reason: r.cannot_judge)),
            }
        })
        |> toDict()

blindnessOf = (line) =>
    if isSilent(line: line) then "Analyzer silent" else if hasNoData(line: line) then "No data" else ""

presentOf = (line) => {
    blindness = blindnessOf(line: line)
    unknown = "unknown\tunknown\t" + withReason(text: "Cannot judge", reason: strings.toLower(v: blindness))
    words = if blindness == "" then dict.get(dict: assessmentWords, key: line, default: unknown) else unknown
    parts = strings.splitN(v: words, t: "\t", i: 3)
    return {state: parts[0], flow: parts[1], sensitivity: parts[2]}
}

countBy = (tables=<-) =>
    tables
        |> group(columns: ["key"])
        |> count(column: "line")
        |> map(fn: (r) => ({key: r.key, value: string(v: r.line)}))
        |> toDict()

// A shelved alarm is counted: shelving quiets it, and does not hide it.
openLeakCounts =
    respondedLeaks |> filter(fn: isOpen) |> map(fn: (r) => ({key: r.line + " " + r.kind, line: r.line})) |> countBy()

countIn = (counts, line, kind) => int(v: dict.get(dict: counts, key: line + " " + kind, default: "0"))

verdictOf = (line) =>
    if countIn(counts: openLeakCounts, line: line, kind: "leak_alarm") > 0 then
        "LEAK ALARM"
    else if countIn(counts: openLeakCounts, line: line, kind: "leak_warning") > 0 then
        "Leak warning"
    else if blindnessOf(line: line) != "" then
        blindnessOf(line: line)
    else if strings.hasPrefix(v: presentOf(line: line).sensitivity, prefix: "Cannot judge") then
        "Cannot judge"
    else
        "No leak seen"

verdictTile = everyLine |> map(fn: (r) => ({Watch: verdictOf(line: r.line)}))

presentTiles =
    everyLine
        |> map(fn: (r) => {
            present = presentOf(line: r.line)
            return {State: present.state, Flow: present.flow, "Smallest leak caught now": present.sensitivity}
        })

troubledInstruments = instrumentStatuses |> filter(fn: (r) => r.status != "good")

troubleCounts =
    troubledInstruments
        |> map(fn: (r) => ({key: r.line + (if r.status == "suspect" then " suspect" else " failed"), line: r.line}))
        |> countBy()

troubleText = (line, kind) =>
    if blindnessOf(line: line) == "" then
        string(v: countIn(counts: troubleCounts, line: line, kind: kind))
    else
        "unknown"

linesTable =
    everyLine
        |> map(fn: (r) => {
            present = presentOf(line: r.line)
            return {
                Line: r.line,
                Name: lineWith(id: r.line).name,
                Watch: verdictOf(line: r.line),
                State: present.state,
                Flow: present.flow,
                "Smallest leak caught now": present.sensitivity,
                Suspect: troubleText(line: r.line, kind: "suspect"),
                Failed: troubleText(line: r.line, kind: "failed"),
                "Last sample": ageText(instant: instantIn(instants: lastSamples, key: r.line)),
            }
        })

// Only the alerting service knows of a fault that came and went unacknowledged.
returnedAlarms =
    readEvents(measurement: "alarm")
        |> filter(fn: (r) => r._field == "state" or r._field == "kind" or r._field == "since" or r._field == "detail")
        |> lastRows()
        |> filter(fn: (r) => r.state == "returned" and r.kind != "leak" and exists r.since and exists r.detail)
        |> map(fn: (r) => ({
            rank: 3,
            Line: r.line,
            Id: r.id,
            Alarm: "Over",
            Since: momentText(instant: r.since),
            Response: "not acknowledged",
            Detail: r.detail,
        }))

openAlarmsTable =
    union(
        tables: [
            allAlarms
                |> filter(fn: (r) => isOpen(r: r) and not r.masked)
                |> map(fn: (r) => ({
                    rank: if r.kind == "leak_alarm" then 0 else if r.kind == "instrument" then 2 else 1,
                    Line: r.line,
                    Id: r.alarm,
                    Alarm: r.title,
                    Since: if r.since == 0 then "unknown" else momentText(instant: r.since),
                    Response: r.response,
                    Detail: r.detail,
                })),
            returnedAlarms,
        ],
    )
        |> orNone(
            none: {rank: 9, Line: "", Id: "", Alarm: "None", Since: "", Response: "", Detail: ""},
            thenBy: ["Since", "Line", "Id"],
        )

// While the instruments are not being checked, a row says so.
instrumentBox = (holds) =>
    union(
        tables: [
            troubledInstruments
                |> filter(fn: holds)
                |> map(fn: (r) => ({
                    rank: 1,
                    Instrument: r.tag,
                    Status: statusText(r: r),
                    Why: r.reason,
                })),
            everyLine
                |> map(fn: (r) => ({rank: 0, Instrument: "(all)", Status: "unknown", Why: blindnessOf(line: r.line)}))
                |> filter(fn: (r) => r.Why != ""),
        ],
    )
        |> orNone(none: {rank: 9, Instrument: "None", Status: "", Why: ""}, thenBy: ["Instrument"])

suspectBox = instrumentBox(holds: (r) => r.status == "suspect")

failedBox = instrumentBox(holds: (r) => r.status != "suspect")
