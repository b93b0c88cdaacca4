// The whole story of each leak that was revised in a span, in three results: its latest figures, what each
// procedure found, and what the operators did about it, whenever they did it.
import "array"
import "dict"

lines = /.*/
start = -365d
stop = now()
events = "linewalker"

read = (measurement, start, stop) =>
    from(bucket: events)
        |> range(start: start, stop: stop)
        |> filter(fn: (r) => r._measurement == measurement and r.line =~ lines)

asRows = (tables=<-) => tables |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")

// `last` works field by field, so the newest row is taken afterwards.
latest = read(measurement: "leak", start: start, stop: stop) |> last() |> asRows() |> top(n: 1, columns: ["_time"])

// The keys "line id" and "line id time" of those revisions.
known =
    dict.fromList(
        pairs:
            union(
                tables: [
                    latest |> map(fn: (r) => ({key: r.line + " " + r.id})),
                    latest |> map(fn: (r) => ({key: r.line + " " + r.id + " " + string(v: r._time)})),
                    array.from(rows: [{key: ""}]),
                ],
            )
                |> group()
                |> findColumn(fn: (key) => true, column: "key")
                |> array.map(fn: (x) => ({key: x, value: true})),
    )

latest
    |> map(fn: (r) => ({
        line: r.line,
        id: r.id,
        level: if r.alarmed == 1 then "alarm" else "warning",
        onset: time(v: r.onset),
        warned_at: time(v: r.warned_at),
        alarmed_at: time(v: r.alarmed_at),
        ended_at: time(v: r.ended_at),
        position_km: r.position / 1000.0,
        position_low_km: r.position_low / 1000.0,
        position_high_km: r.position_high / 1000.0,
        rate_m3h: r.rate * 3600.0,
        volume_m3: r.volume,
        score: r.score,
        rupture: exists r.rupture and r.rupture,
    }))
    |> group()
    |> sort(columns: ["onset", "line"])
    |> yield(name: "leaks")

read(measurement: "finding", start: start, stop: stop)
    |> filter(fn: (r) => r._field != "plot")
    |> last()
    |> filter(fn: (r) => dict.get(dict: known, key: r.line + " " + r.id + " " + string(v: r._time), default: false))
    |> asRows()
    |> map(fn: (r) => ({
        line: r.line,
        id: r.id,
        procedure: r.procedure,
        seen_at: time(v: r.seen_at),
        position_km: r.position / 1000.0,
        rate_m3h: r.rate * 3600.0,
        reason: r.reason,
    }))
    |> group()
    |> sort(columns: ["line", "id", "seen_at"])
    |> yield(name: "findings")

read(measurement: "journal", start: 0, stop: 2200-01-01)
    |> asRows()
    |> filter(fn: (r) => dict.get(dict: known, key: r.line + " " + r.subject, default: false))
    |> map(fn: (r) => ({
        line: r.line,
        id: r.subject,
        at: r._time,
        action: r.action,
        who: r.who,
        cause: r.cause,
        comment: r.comment,
    }))
    |> group()
    |> sort(columns: ["line", "id", "at"])
    |> yield(name: "actions")
