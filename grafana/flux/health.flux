// Instruments and services.

// A lane for each instrument. One with no change yet is good, and a change before the span moves to its start.
instrumentLanes =
    union(
        tables: [
            array.from(
                rows: thisLinesInstruments |> array.map(fn: (x) => ({name: x[0], at: time(v: 0), _value: "good"})),
            ),
            changesOf(measurement: "instrument", field: "status", start: spanStart, stop: spanStop)
                |> filter(fn: (r) => inLineFile(line: r.line, tag: r.tag))
                |> map(fn: (r) => ({name: r.tag, at: r._time, _value: r._value})),
        ],
    )
        |> map(fn: (r) => ({r with _time: if r.at < spanStart then spanStart else r.at}))
        |> group(columns: ["name", "_time"])
        |> top(n: 1, columns: ["at"])
        |> group(columns: ["name"])
        |> sort(columns: ["_time"])
        |> drop(columns: ["at"])

assessedWindows = (field, fn) =>
    readLive(measurement: "assessment", start: spanStart, stop: spanStop)
        |> filter(fn: (r) => r._field == field)
        |> aggregateWindow(every: graphWindow, fn: fn, timeSrc: "_start")
        // The analyzer may not have reached the newest window yet.
        |> filter(fn: (r) => exists r._value or rightNow - int(v: r._time) > noDataAfter)

// The worst of each window. The first row stands alone if the span holds no assessment at all.
watchLanes =
    union(
        tables: [
            array.from(rows: [{name: "Leak watch", _time: time(v: int(v: spanStart) - 1), _value: "not watched"}]),
            assessedWindows(field: "can_judge", fn: min)
                |> map(fn: (r) => ({
                    name: "Leak watch",
                    _time: r._time,
                    _value:
                        if not exists r._value then
                            "not watched"
                        else if r._value == 1 then
                            "judging"
                        else
                            "cannot judge",
                })),
            assessedWindows(field: "state", fn: last)
                |> map(fn: (r) => ({
                    name: "Line state",
                    _time: r._time,
                    _value: if exists r._value and r._value != "" then r._value else "unknown",
                })),
        ],
    )
        |> group(columns: ["name"])
        |> sort(columns: ["_time"])

statusesByTag =
    instrumentStatuses
        |> map(fn: (r) => ({key: r.tag, value: statusText(r: r) + "\t" + r.reason}))
        |> toDict()

readingsByTag =
    readLive(measurement: "sample")
        |> filter(fn: (r) => r._field == "value")
        |> last()
        |> map(fn: (r) => ({
            key: r.tag,
            value: string(v: int(v: r._time)) + "\t" + numberText(x: r._value, digits: 5.0),
        }))
        |> toDict()

instrumentsTable =
    array.from(rows: thisLinesInstruments |> array.map(fn: (x) => ({tag: x[0], station: x[1], unit: x[3]})))
        |> map(fn: (r) => {
            status = strings.splitN(v: dict.get(dict: statusesByTag, key: r.tag, default: "good\t"), t: "\t", i: 2)
            reading = strings.split(v: dict.get(dict: readingsByTag, key: r.tag, default: "0\t"), t: "\t")
            unchecked = status[0] == "good" and blindnessOf(line: pickedLine) != ""
            return {
                Instrument: r.tag,
                Station: r.station,
                Status: if unchecked then "unknown" else status[0],
                Why: if unchecked then blindnessOf(line: pickedLine) else status[1],
                Reading: if reading[1] == "" then "-" else reading[1] + " " + r.unit,
                Read: ageText(instant: int(v: reading[0])),
            }
        })

// The three services that every line needs have a row even if they have never reported.
servicesTable = () => {
    heard =
        readLive(measurement: "health")
            |> filter(fn: (r) => r._field == "problem")
            |> last()
            |> map(fn: (r) => ({
                service: r.service,
                source: if exists r.source then r.source else "",
                at: int(v: r._time),
                problem: r._value,
            }))
    known = heard |> map(fn: (r) => ({key: r.service, value: "yes"})) |> toDict()
    needed = ["collector", "analyzer", "alerting"]
    neverHeard =
        array.from(rows: needed |> array.map(fn: (x) => ({service: x, source: "", at: 0, problem: ""})))
            |> filter(fn: (r) => textIn(texts: known, key: r.service) == "")
    return
        union(tables: [heard, neverHeard])
            |> map(fn: (r) => ({
                Service: r.service,
                Source: r.source,
                Status:
                    if rightNow - r.at >= analyzerSilentAfter then
                        "silent"
                    else if r.problem == "" then
                        "well"
                    else
                        "problem",
                Heard: ageText(instant: r.at),
                Problem: r.problem,
            }))
            |> group()
            |> sort(columns: ["Service", "Source"])
}

// The worst of each window, for each service and source that gives this figure.
figureGraph = (field) =>
    readLive(measurement: "health", start: spanStart, stop: spanStop)
        |> filter(fn: (r) => r._field == field)
        |> aggregateWindow(every: graphWindow, fn: max)
        |> map(fn: (r) => ({
            _time: r._time,
            _value: r._value,
            name: if exists r.source then r.service + " " + r.source else r.service,
        }))
        |> group(columns: ["name"])

gapsTable =
    eventsInSpan(measurement: "gap")
        |> map(fn: (r) => ({
            From: r._time,
            Until: time(v: r.until),
            Source: if exists r.source then r.source else "",
            Instrument: if exists r.tag then r.tag else "(all)",
            Why: r.reason,
        }))
        |> group()
        |> top(n: 500, columns: ["From"])
