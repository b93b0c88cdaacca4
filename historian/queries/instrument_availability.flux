// The share of a span that each instrument spent in each status, worst first.
// An instrument counts from when the analyzer first knew of it, and is good until its first change.
import "date"
import spells "contrib/tomhollingworth/events"

lines = /.*/
start = -30d
stop = now()
events = "linewalker"

spanStart = date.time(t: start)
spanStop = date.time(t: stop)

read = (measurement, field) =>
    from(bucket: events)
        |> range(start: 0, stop: spanStop)
        |> filter(fn: (r) => r._measurement == measurement and r._field == field and r.line =~ lines)

known =
    read(measurement: "instrument_info", field: "unit")
        |> first()
        |> map(fn: (r) => ({line: r.line, tag: r.tag, at: r._time, change: 0, status: "good"}))

changes =
    read(measurement: "instrument", field: "status")
        |> map(fn: (r) => ({line: r.line, tag: r.tag, at: r._time, change: 1, status: r._value}))

add = (total, r, status) => if r.status == status then total + float(v: r.duration) else total

union(tables: [known, changes])
    |> group(columns: ["line", "tag"])
    |> sort(columns: ["change", "at"])
    // A status from before the span counts from its start.
    |> map(fn: (r) => ({r with _time: if r.at < spanStart then spanStart else r.at}))
    |> spells.duration(unit: 1ms, stop: spanStop)
    |> filter(fn: (r) => r.duration > 0)
    |> reduce(
        identity: {all: 0.0, good: 0.0, suspect: 0.0, failed: 0.0, missing: 0.0},
        fn: (r, accumulator) => ({
            all: accumulator.all + float(v: r.duration),
            good: add(total: accumulator.good, r: r, status: "good"),
            suspect: add(total: accumulator.suspect, r: r, status: "suspect"),
            failed: add(total: accumulator.failed, r: r, status: "failed"),
            missing: add(total: accumulator.missing, r: r, status: "missing"),
        }),
    )
    |> map(fn: (r) => ({
        line: r.line,
        tag: r.tag,
        hours: r.all / 3600000.0,
        good_percent: 100.0 * r.good / r.all,
        suspect_percent: 100.0 * r.suspect / r.all,
        failed_percent: 100.0 * r.failed / r.all,
        missing_percent: 100.0 * r.missing / r.all,
    }))
    |> group()
    |> sort(columns: ["good_percent", "line", "tag"])
    |> yield(name: "availability")
