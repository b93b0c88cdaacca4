// What happened within the time picker's span.

spanStart = v.timeRangeStart

spanStop = v.timeRangeStop

eventsInSpan = (measurement) => readEvents(measurement: measurement, start: spanStart, stop: spanStop) |> asRows()

// Whatever happened to a leak in the span is in a revision from then or later.
leaksInSpan = readEvents(measurement: "leak", start: spanStart) |> newestRows() |> withLeakWords()

eventRow = (at, event, detail) => ({Time: time(v: at), Event: event, Detail: detail})

leakMilestones = (event, at) =>
    leaksInSpan
        |> map(fn: (r) => eventRow(at: at(r: r), event: event, detail: leakText(r: r)))
        |> filter(fn: (r) => r.Time >= spanStart and r.Time < spanStop)

eventLogTable =
    union(
        tables: [
            eventsInSpan(measurement: "state")
                |> map(fn: (r) =>
                    eventRow(
                        at: int(v: r._time),
                        event: "Line " + r.state,
                        detail:
                            if exists r.pressure_step then
                                "Pressure step of " + pressureText(line: thisLine, pressure: r.pressure_step)
                            else
                                "",
                    )),
            eventsInSpan(measurement: "instrument")
                |> map(fn: (r) =>
                    eventRow(
                        at: int(v: r._time),
                        event: "Instrument " + statusText(r: r),
                        detail: withReason(text: r.tag, reason: r.reason),
                    )),
            eventsInSpan(measurement: "journal")
                |> map(fn: (r) =>
                    eventRow(
                        at: int(v: r._time),
                        event: "Operator: " + strings.replaceAll(v: r.action, t: "_", u: " "),
                        detail:
                            withReason(
                                text: r.subject + ", by " + r.who + causeText(cause: r.cause),
                                reason: r.comment,
                            ),
                    )),
            eventsInSpan(measurement: "setup")
                |> filter(fn: (r) => exists r.standing and exists r.problem)
                |> map(fn: (r) =>
                    eventRow(
                        at: int(v: r._time),
                        event: if r.standing == 1 then "Set-up finding" else "Set-up finding cleared",
                        detail: r.problem,
                    )),
            eventsInSpan(measurement: "gap")
                |> filter(fn: (r) => not exists r.tag)
                |> map(fn: (r) =>
                    eventRow(
                        at: int(v: r._time),
                        event: "Data lost",
                        detail: withReason(text: "Until " + momentText(instant: r.until), reason: r.reason),
                    )),
            leakMilestones(
                event: "Leak warning",
                at: (r) => if exists r.alarmed_at and r.alarmed_at == r.warned_at then 0 else r.warned_at,
            ),
            leakMilestones(event: "LEAK ALARM", at: (r) => if exists r.alarmed_at then r.alarmed_at else 0),
            leakMilestones(event: "LEAK ALARM (RUPTURE)", at: rupturedAt),
            leakMilestones(event: "Leak ended", at: (r) => if r.alarmed == 1 then r.end else 0),
            leakMilestones(event: "Warning withdrawn", at: (r) => if r.alarmed == 0 then r.end else 0),
        ],
    )
        |> group()
        |> top(n: 500, columns: ["Time"])

// Grafana shows an annotation's text as HTML.
asHtml = (text) => strings.replaceAll(v: strings.replaceAll(v: text, t: "&", u: "&amp;"), t: "<", u: "&lt;")

// A region from the onset to the end, or else to the last revision. It may have begun before the span.
leakAnnotations =
    leaksInSpan
        |> map(fn: (r) => ({
            time: time(v: r.onset),
            timeEnd: time(v: if r.end > 0 then r.end else r.score_time),
            text: asHtml(text: leakTitle(r: r) + ". " + leakText(r: r)),
            tags: "line:" + r.line + ",event:" + r.id,
        }))
        |> filter(fn: (r) => r.time < spanStop and r.timeEnd >= spanStart)
        |> group()

operationAnnotations =
    eventLogTable
        |> filter(fn: (r) => r.Event !~ /^(Leak|LEAK|Warning)/)
        |> map(fn: (r) => ({time: r.Time, text: asHtml(text: withReason(text: r.Event, reason: r.Detail))}))

// Windows are no shorter than this, so that an empty one is a real gap, which is drawn as one.
graphWindow = duration(v: laterOf(a: laterOf(a: int(v: v.windowPeriod), b: int(v: 15s)), b: 2 * thisLine.sample_period))

// One curve of the assessments, in the line's unit of flow.
flowCurve = (field, name) =>
    readLive(measurement: "assessment", start: spanStart, stop: spanStop)
        |> filter(fn: (r) => r._field == field)
        |> aggregateWindow(every: graphWindow, fn: mean)
        |> map(fn: (r) => ({_time: r._time, _value: r._value / thisLine.flow_scale, name: name}))
        |> group(columns: ["name"])

flowGraph = flowCurve(field: "flow", name: "Flow")

balanceGraph =
    union(
        tables: [
            flowCurve(field: "imbalance", name: "Imbalance"),
            flowCurve(field: "sensitivity", name: "Sensitivity"),
        ],
    )
