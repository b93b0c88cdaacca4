// For each line and day: the volume carried, and the imbalance (inflow less outflow, as the analyzer corrects it).
// Only minutes with data count, and the hours say how many there were. A line without meters has no imbalance.
import "date"
import "timezone"

lines = /.*/
start = -30d
stop = now()
zone = "UTC"
samples = "linewalker/samples"

local = timezone.location(name: zone)

byMinute =
    from(bucket: samples)
        |> range(start: start, stop: stop)
        |> filter(fn: (r) => r._measurement == "assessment" and r.line =~ lines)
        |> filter(fn: (r) => r._field == "flow" or r._field == "imbalance")
        |> aggregateWindow(every: 1m, fn: mean, createEmpty: false, timeSrc: "_start")

byDay = (fn, suffix, factor) =>
    byMinute
        |> aggregateWindow(every: 1d, fn: fn, createEmpty: false, timeSrc: "_start", location: local)
        |> map(fn: (r) => ({
            line: r.line,
            day: date.truncate(t: r._time, unit: 1d, location: local),
            column: r._field + suffix,
            _value: float(v: r._value) * factor,
        }))

union(tables: [byDay(fn: sum, suffix: "_m3", factor: 60.0), byDay(fn: count, suffix: "_hours", factor: 1.0 / 60.0)])
    |> group()
    |> pivot(rowKey: ["line", "day"], columnKey: ["column"], valueColumn: "_value")
    // A column that does not exist is Flux's only null.
    |> map(fn: (r) => ({r with
        imbalance_percent: 100.0 * r.imbalance_m3 / (if r.flow_m3 > 0.0 then r.flow_m3 else r.none),
    }))
    |> sort(columns: ["line", "day"])
    |> yield(name: "balance")
