// One instrument's readings, in its own unit, with their quality.
line = "demo"
tag = "S07.PT"
start = -1h
stop = now()
events = "linewalker"
samples = "linewalker/samples"

unit =
    from(bucket: events)
        |> range(start: 0)
        |> filter(fn: (r) => r._measurement == "instrument_info" and r.line == line and r.tag == tag)
        |> filter(fn: (r) => r._field == "unit")
        |> last()
        |> findRecord(fn: (key) => true, idx: 0)

// The codes are OPC UA's: 0x40000000 and up is uncertain, 0x80000000 and up bad, and 0x0096.... set by hand.
// 0x0030...., or either of the bits 0x300, says that the value is clamped at a limit.
quality = (status) =>
    if status >= 2147483648 then
        "bad"
    else if status >= 1073741824 then
        "uncertain"
    else if status / 65536 == 150 then
        "forced"
    else if status / 65536 == 48 or status / 256 % 4 != 0 then
        "clamped"
    else
        "good"

from(bucket: samples)
    |> range(start: start, stop: stop)
    |> filter(fn: (r) => r._measurement == "sample" and r.line == line and r.tag == tag)
    |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")
    |> map(fn: (r) => ({r with
        unit: if exists unit._value then unit._value else "",
        quality: quality(status: r.status),
        held: exists r.held,
    }))
    |> keep(columns: ["_time", "tag", "value", "unit", "quality", "status", "held"])
    |> sort(columns: ["_time"])
    |> yield(name: "readings")
