// The picked leak. Its own times set every span, so that the time picker need not be moved to it.

leakChoices =
    readEvents(measurement: "leak")
        |> filter(fn: (r) => r._field == "onset" or r._field == "alarmed" or r._field == "position")
        |> newestRows()
        |> map(fn: (r) => ({
            choice:
                momentText(instant: r.onset) + (if r.alarmed == 1 then ", alarm" else ", warning")
                    + (if exists r.position and r.position_time >= r.onset_time then
                        ", " + chainageText(line: thisLine, position: r.position)
                    else
                        "")
                    + "|" + r.id,
        }))
        |> group()
        |> top(n: 1000, columns: ["choice"])

readThisLeak = (measurement, start=time(v: 0), stop=endOfTime) =>
    readEvents(measurement: measurement, start: start, stop: stop) |> filter(fn: (r) => r.id == pickedLeak)

thisLeak = readThisLeak(measurement: "leak") |> newestRows() |> findRecord(fn: (key) => true, idx: 0)

// With no such leak, these fall in 1970, where there is nothing to find.
onsetAt = if exists thisLeak.onset then thisLeak.onset else int(v: 1d)

raisedAt =
    if exists thisLeak.alarmed_at then
        thisLeak.alarmed_at
    else if exists thisLeak.warned_at then
        thisLeak.warned_at
    else
        onsetAt

revisedAt = if exists thisLeak.score_time then thisLeak.score_time else onsetAt

thisLeakInWords = readThisLeak(measurement: "leak") |> newestRows() |> withLeakWords()

leakStatusTile =
    thisLeakInWords
        |> asLeakAlarms()
        |> withResponses()
        |> map(fn: (r) => ({Status: r.title + ": " + r.response}))

leakTiles =
    thisLeakInWords
        |> map(fn: (r) => ({
            Place: r.place_text,
            "95% interval": r.interval_text,
            Rate: r.rate_text,
            Lost: r.volume_text,
            Onset: momentText(instant: r.onset),
            Outflow: if r.end > 0 then "ended " + momentText(instant: r.end) else "not ended",
            Score: string(v: r.score) + " of 100",
        }))
        |> group()

findingsTable =
    readThisLeak(measurement: "finding", start: time(v: revisedAt), stop: time(v: revisedAt + 1))
        |> filter(fn: (r) => r._field != "plot")
        |> asRows()
        |> map(fn: (r) => ({
            Procedure: dict.get(dict: procedureNames, key: r.procedure, default: r.procedure),
            Seen: time(v: r.seen_at),
            Place: if exists r.position then placeText(line: thisLine, position: r.position) else "-",
            Rate: if exists r.rate then rateText(line: thisLine, flow: r.rate) else "-",
            Why: r.reason,
        }))
        |> group()
        |> sort(columns: ["Seen", "Procedure"])

aroundStart = time(v: onsetAt - int(v: 15m))

aroundStop = time(v: laterOf(a: raisedAt, b: onsetAt) + int(v: 15m))

// About 600 windows of whole seconds.
aroundWindow =
    duration(
        v: laterOf(a: (int(v: aroundStop) - int(v: aroundStart)) / int(v: 10m) * int(v: 1s), b: thisLine.sample_period),
    )

minutesFromOnset = (at) => float(v: int(v: at) - onsetAt) / float(v: int(v: 1m))

scoreTrend =
    readThisLeak(measurement: "leak", stop: aroundStop)
        |> filter(fn: (r) => r._field == "score")
        |> map(fn: (r) => ({curve: "Score", x: minutesFromOnset(at: r._time), y: float(v: r._value)}))
        |> asTrend()

thisLinesInstruments = unpack(table: siteInstruments, line: pickedLine)

// Each instrument of one quantity, in the line's unit, as its change since the start of the span.
changeTrend = (quantity) => {
    factors =
        dict.fromList(
            pairs:
                thisLinesInstruments
                    |> array.map(fn: (x) => ({key: x[0], value: if x[2] == quantity then float(v: x[4]) else 0.0})),
        )
    return
        readLive(measurement: "sample", start: aroundStart, stop: aroundStop)
            |> filter(fn: (r) => r._field == "value")
            |> aggregateWindow(every: aroundWindow, fn: mean, createEmpty: false, timeSrc: "_start")
            |> filter(fn: (r) => dict.get(dict: factors, key: r.tag, default: 0.0) != 0.0)
            |> difference()
            |> cumulativeSum()
            |> map(fn: (r) => ({
                curve: r.tag,
                x: minutesFromOnset(at: r._time),
                y: r._value * dict.get(dict: factors, key: r.tag, default: 0.0),
            }))
            |> asTrend(empty: "No " + quantity + " samples")
}

sectionsByStation =
    dict.fromList(pairs: unpack(table: siteSections, line: pickedLine) |> array.map(fn: (x) => ({key: x[0], value: x})))

// Each gauge's rate of fall when the leak was raised. The analyzer gives one only while the line stands.
standstillTable =
    readLive(measurement: "station", start: time(v: raisedAt - int(v: 1m)), stop: time(v: raisedAt + 1))
        |> newestRows()
        |> filter(fn: (r) => exists r.pressure_rate and r.pressure_rate_time >= r.position_time)
        |> map(fn: (r) => {
            section = dict.get(dict: sectionsByStation, key: r.station, default: ["", "", "0", "0"])
            leaking =
                exists thisLeak.position and thisLeak.position_time >= revisedAt
                    and float(v: section[2]) <= thisLeak.position and thisLeak.position <= float(v: section[3])
            return {
                order: r.order,
                Section: section[1],
                Gauge: r.station,
                "Rate of fall": pressureText(line: thisLine, pressure: -60.0 * r.pressure_rate) + "/min",
                Leak: if leaking then "HERE" else "",
            }
        })
        |> group()
        |> sort(columns: ["order"])
        |> drop(columns: ["order"])
