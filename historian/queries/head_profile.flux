// The head along a line at a time, from the last assessment in the five minutes up to it.
// A leak shows as a steeper gradient upstream of it than downstream. A gauge that was left out has no row.
import "date"

line = "demo"
at = now()
samples = "linewalker/samples"

stations = (start, stop) =>
    from(bucket: samples)
        |> range(start: start, stop: stop)
        |> filter(fn: (r) => r._measurement == "station" and r.line == line)

newest =
    stations(start: date.sub(d: 5m, from: at), stop: date.add(d: 1ns, to: at))
        |> filter(fn: (r) => r._field == "position")
        |> last()
        |> group()
        |> max(column: "_time")
        |> findRecord(fn: (key) => true, idx: 0)

assessed = if exists newest._time then newest._time else date.time(t: at)

stations(start: assessed, stop: date.add(d: 1ns, to: assessed))
    |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")
    |> filter(fn: (r) => exists r.head)
    |> group()
    |> sort(columns: ["position"])
    |> map(fn: (r) => ({r with rise: r.head, run: r.position}))
    |> difference(columns: ["rise", "run"], keepFirst: true)
    |> map(fn: (r) => ({
        _time: r._time,
        station: r.station,
        position_km: r.position / 1000.0,
        head_m: r.head,
        gradient_m_per_km: -1000.0 * r.rise / r.run,
        pressure_kPa: r.pressure / 1000.0,
        residual_kPa: r.residual / 1000.0,
    }))
    |> yield(name: "profile")
