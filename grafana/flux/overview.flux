// The present state of each line. These queries ignore the time picker, so that a zoomed dashboard hides no alarm.

// A stale assessment says nothing of the present.
currentAssessments = readLive(measurement: "assessment", start: time(v: rightNow - noDataAfter)) |> newestRows()

assessmentWords =
    currentAssessments
        |> map(fn: (r) => {
            line = lineWith(id: r.line)
            flowKnown = exists r.flow and r.flow_time >= r.state_time
            timed = exists r.alarm_within and r.alarm_within_time >= r.state_time
            within = if timed then " within " + durationText(seconds: r.alarm_within) else ""
            worst =
                if exists r.worst_sensitivity and r.worst_sensitivity_time >= r.state_time then
                    rateText(line: line, flow: r.worst_sensitivity) + within
                else
                    "not covered"
            slow =
                if exists r.slow_sensitivity and exists r.slow_within and r.slow_sensitivity_time >= r.state_time then
                    rateText(line: line, flow: r.slow_sensitivity) + " within " + durationText(seconds: r.slow_within)
                else
                    "not covered"
            return {
                key: r.line,
                value:
                    (if r.state == "" then "unknown" else r.state) + "\t"
                        + (if flowKnown then rateText(line: line, flow: r.flow) else "unknown") + "\t"
                        + (if r.can_judge == 1 and exists r.sensitivity then
                            worst + "\t" + slow + "\t" + shareText(line: line, flow: r.sensitivity) + within
                        else
                            "-\t-\t" + withReason(text: "Cannot judge", reason: r.cannot_judge)),
            }
        })
        |> toDict()

blindnessOf = (line) =>
    if isSilent(line: line) then "Analyzer silent" else if hasNoData(line: line) then "No data" else ""

presentOf = (line) => {
    blindness = blindnessOf(line: line)
    unknown = "unknown\tunknown\t-\t-\t" + withReason(text: "Cannot judge", reason: strings.toLower(v: blindness))
    words = if blindness == "" then dict.get(dict: assessmentWords, key: line, default: unknown) else unknown
    parts = strings.splitN(v: words, t: "\t", i: 5)
    blocking = blockingOf(line: line)
    ordered = instantIn(instants: lastOrders, key: line)
    // The sensitivity that was stated beside an open leak says nothing of whether that leak still flows.
    doubt =
        if blindness != "" then
            ""
        else if blocking.at > 0 then
            blocking.problem
        else if ordered > 0 and instantIn(instants: lastAssessments, key: line) < ordered + orderTakes then
            "Waiting for the analyzer to assess the line after the operator's action."
        else
            ""
    return {
        state: parts[0],
        flow: parts[1],
        worst: if doubt == "" then parts[2] else "-",
        slow: if doubt == "" then parts[3] else "-",
        sensitivity: if doubt == "" then parts[4] else "Cannot judge: " + doubt,
    }
}

countBy = (tables=<-) =>
    tables
        |> group(columns: ["key"])
        |> count(column: "line")
        |> map(fn: (r) => ({key: r.key, value: string(v: r.line)}))
        |> toDict()

// A shelved alarm is counted: shelving quiets it, and does not hide it.
openLeakCounts =
    respondedLeaks
        |> filter(fn: isOpen)
        |> map(fn: (r) => ({key: r.line + " " + (if r.rupture then "rupture" else r.kind), line: r.line}))
        |> countBy()

countIn = (counts, line, kind) => int(v: dict.get(dict: counts, key: line + " " + kind, default: "0"))

verdictOf = (line) =>
    if countIn(counts: openLeakCounts, line: line, kind: "rupture") > 0 then
        "LEAK ALARM (RUPTURE)"
    else if countIn(counts: openLeakCounts, line: line, kind: "leak_alarm") > 0 then
        "LEAK ALARM"
    else if missingOf(line: line).active then
        "Liquid still missing"
    else if countIn(counts: openLeakCounts, line: line, kind: "leak_warning") > 0 then
        "Leak warning"
    else if blindnessOf(line: line) != "" then
        blindnessOf(line: line)
    else if strings.hasPrefix(v: presentOf(line: line).sensitivity, prefix: "Cannot judge") then
        "Cannot judge"
    else
        "No leak seen"

// A panel that gets no new answer goes on showing its last, so each verdict carries its time.
verdictTile =
    everyLine |> map(fn: (r) => ({Watch: verdictOf(line: r.line) + " as of " + momentText(instant: rightNow)}))

presentTiles =
    everyLine
        |> map(fn: (r) => {
            present = presentOf(line: r.line)
            return {
                State: present.state,
                Flow: present.flow,
                Sensitivity: present.sensitivity,
                "Worst part": present.worst,
                "Slow leak": present.slow,
            }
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
                "As of": momentText(instant: rightNow),
                State: present.state,
                Flow: present.flow,
                Sensitivity: present.sensitivity,
                "Worst part": present.worst,
                "Slow leak": present.slow,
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

acceptedRates =
    currentAssessments
        |> filter(fn: (r) => exists r.accepted and r.accepted_time >= r.state_time)
        |> map(fn: (r) => ({key: r.line, value: shareText(line: lineWith(id: r.line), flow: r.accepted)}))
        |> toDict()

acceptances =
    readEvents(measurement: "journal")
        |> filter(fn: (r) => r.action == "accept_imbalance" and (r._field == "who" or r._field == "comment"))
        |> lastRows()
        |> filter(fn: (r) => exists r.who and exists r.comment and textIn(texts: acceptedRates, key: r.line) != "")
        |> filter(fn: (r) =>
            lastEntry(r: {line: r.line, alarm: r.subject}, action: "revoke_imbalance").at < int(v: r._time))

// What limits the verdict until somebody mends it.
setupTable =
    union(
        tables: [
            setupFindings
                |> map(fn: (r) => ({
                    rank: if r.blocks then 0 else 2,
                    Line: r.line,
                    Finding: if r.blocks then "Cannot judge" else "Check",
                    Instruments: strings.replaceAll(v: strings.trim(v: r.tags, cutset: "[]"), t: "\"", u: ""),
                    Detail: r.problem,
                })),
            acceptances
                |> map(fn: (r) => ({
                    rank: 1,
                    Line: r.line,
                    Finding: "Imbalance accepted",
                    Instruments: r.subject,
                    Detail:
                        textIn(texts: acceptedRates, key: r.line) + " is taken for a meter's error, by " + r.who
                            + " at " + withReason(text: momentText(instant: int(v: r._time)), reason: r.comment),
                })),
        ],
    )
        |> orNone(
            none: {rank: 9, Line: "", Finding: "None", Instruments: "", Detail: ""},
            thenBy: ["Line", "Instruments"],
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
