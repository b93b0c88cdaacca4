// A month's list of points that were off scan, out of service, forced, shelved or falsely alarming: a row for each
// spell, cut to the month. `month` is any time within it; as written, it is last month.
import "date"
import "timezone"
import spells "contrib/tomhollingworth/events"

lines = /.*/
month = date.sub(d: 2d, from: date.truncate(t: now(), unit: 1mo))
zone = "UTC"
events = "linewalker"
samples = "linewalker/samples"

local = timezone.location(name: zone)
monthStart = date.truncate(t: month, unit: 1mo, location: local)
nextMonth = date.truncate(t: date.add(d: 32d, to: monthStart), unit: 1mo, location: local)
monthStop = if nextMonth < now() then nextMonth else now()

// From the beginning, as a spell may have begun long before the month.
read = (measurement) =>
    from(bucket: events)
        |> range(start: 0, stop: monthStop)
        |> filter(fn: (r) => r._measurement == measurement and r.line =~ lines)
        |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")

// Adds `next`, the instant of each table's next row.
withNext = (tables=<-) =>
    tables
        |> sort(columns: ["_time"])
        |> spells.duration(unit: 1ns, stop: monthStop)
        |> map(fn: (r) => ({r with next: int(v: r._time) + r.duration}))

spell = (r, point, what, until, note) => ({
    line: r.line,
    point: point,
    what: what,
    start: if r._time < monthStart then monthStart else r._time,
    stop: if time(v: until) > monthStop then monthStop else time(v: until),
    note: note,
})

byWhom = (r) => if r.comment == "" then r.who else r.who + ": " + r.comment

instruments =
    read(measurement: "instrument")
        |> withNext()
        |> filter(fn: (r) => r.status == "missing" or r.status == "failed")
        |> map(fn: (r) =>
            spell(
                r: r,
                point: r.tag,
                what:
                    if r.out_of_service then
                        "out of service"
                    else if r.status == "missing" then
                        "off scan"
                    else
                        "failed",
                until: r.next,
                note: r.reason,
            ))

gaps =
    read(measurement: "gap")
        |> map(fn: (r) =>
            spell(
                r: r,
                point: if exists r.tag then r.tag else "(all)",
                what: "data lost",
                until: r.until,
                note: r.reason,
            ))

// A shelf ends when it expires, or at the next entry that replaces it.
shelves =
    read(measurement: "journal")
        |> filter(fn: (r) => r.action == "shelve" or r.action == "unshelve" or r.action == "close")
        |> group(columns: ["line", "subject"])
        |> withNext()
        |> filter(fn: (r) => r.action == "shelve" and exists r.until)
        |> map(fn: (r) =>
            spell(
                r: r,
                point: r.subject,
                what: "shelved",
                until: if r.until < r.next then r.until else r.next,
                note: byWhom(r: r),
            ))

falseAlarms =
    read(measurement: "journal")
        |> filter(fn: (r) => r.action == "close" and r.cause == "false" and r._time >= monthStart)
        |> map(fn: (r) =>
            spell(r: r, point: r.subject, what: "false alarm", until: int(v: r._time), note: byWhom(r: r)))

// Status codes 0x0096.... mark a value set by hand. One row for each tag, from its first such sample to its last.
forced =
    from(bucket: samples)
        |> range(start: monthStart, stop: monthStop)
        |> filter(fn: (r) => r._measurement == "sample" and r._field == "status" and r.line =~ lines)
        |> filter(fn: (r) => r._value >= 9830400 and r._value < 9895936)
        |> reduce(
            identity: {_time: monthStart, until: 0, count: 0},
            fn: (r, accumulator) => ({
                _time: if accumulator.count == 0 then r._time else accumulator._time,
                until: int(v: r._time),
                count: accumulator.count + 1,
            }),
        )
        |> filter(fn: (r) => r.count > 0)
        |> map(fn: (r) =>
            spell(r: r, point: r.tag, what: "forced", until: r.until, note: string(v: r.count) + " samples"))

union(tables: [instruments, gaps, shelves, falseAlarms, forced])
    |> group()
    |> filter(fn: (r) => r.stop > monthStart or r.stop == r.start)
    |> map(fn: (r) => ({r with hours: float(v: int(v: r.stop) - int(v: r.start)) / float(v: int(v: 1h))}))
    |> sort(columns: ["line", "point", "start"])
    |> yield(name: "points")
