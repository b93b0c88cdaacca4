// Alarms, worked out from the analyzer's records and the journal as alerting/alarms.py does, so that they hold
// while the alerting service is down. Each kind gives rows with the same columns:
//   line, alarm    its identity; `alarm` is the journal's subject
//   kind, title    which rule it belongs to, and its name for people
//   active         the condition is there
//   since          when it last called for attention; 0 if the line was never heard of
//   raised         of a leak, when it reached its present level
//   changed        when it last changed, so that an ended alarm can be forgotten
//   restarted      the line was restarted under it
//   worse          GROWN or MOVED, if that is why a leak last called
//   rupture        it is a leak of more than a fifth of nominal flow
//   masked         it merely follows from another alarm
//   detail

lastSamples = readLive(measurement: "sample") |> filter(fn: (r) => r._field == "value") |> last() |> timeByLine()

analyzersLast = (field) =>
    readLive(measurement: "health") |> filter(fn: (r) => r.service == "analyzer" and r._field == field) |> last()

lastHeartbeats = analyzersLast(field: "problem") |> timeByLine()

watermarks =
    analyzersLast(field: "complete_until") |> map(fn: (r) => ({key: r.line, value: string(v: r._value)})) |> toDict()

assessedTimes = () => readLive(measurement: "assessment") |> filter(fn: (r) => r._field == "can_judge")

lastAssessments = assessedTimes() |> last() |> timeByLine()

// A new line has its learning time before it counts as blind.
lastJudged =
    union(
        tables: [
            readLive(measurement: "assessment")
                |> filter(fn: (r) => r._field == "sensitivity")
                |> last()
                |> keep(columns: ["_time", "line"]),
            assessedTimes() |> first() |> keep(columns: ["_time", "line"]),
        ],
    )
        |> timeByLine()

blindReasons =
    readLive(measurement: "assessment")
        |> filter(fn: (r) => r._field == "cannot_judge")
        |> last()
        |> map(fn: (r) => ({key: r.line, value: r._value}))
        |> toDict()

// Older faults do not matter: by then the line is overdue whatever the reason.
lastFaults =
    readLive(measurement: "assessment", start: time(v: rightNow - cannotJudgeAfter))
        |> filter(fn: (r) => r._field == "fault")
        |> filter(fn: (r) => r._value == true)
        |> last()
        |> timeByLine()

setupFindings =
    readEvents(measurement: "setup", stop: aMinuteAhead)
        |> lastRows()
        |> filter(fn: (r) => exists r.standing and exists r.blocks and exists r.problem and exists r.tags)
        |> filter(fn: (r) => r.standing == 1)

// For each line, the instant and the words of its oldest finding that blocks.
blockingFindings =
    setupFindings
        |> filter(fn: (r) => r.blocks)
        |> sort(columns: ["_time"], desc: true)
        |> map(fn: (r) => ({key: r.line, value: string(v: int(v: r._time)) + "\t" + r.problem}))
        |> toDict()

blockingOf = (line) => {
    parts = strings.splitN(v: dict.get(dict: blockingFindings, key: line, default: "0\t"), t: "\t", i: 2)
    return {at: int(v: parts[0]), problem: parts[1]}
}

// The actions after which liquid may still be missing.
lastOrders =
    readEvents(measurement: "journal")
        |> filter(fn: (r) => (r.action == "close" or r.action == "revoke_imbalance") and r._field == "who")
        |> last()
        |> timeByLine()

lastMissing =
    readLive(measurement: "assessment")
        |> filter(fn: (r) => r._field == "missing")
        |> last()
        |> map(fn: (r) => ({
            key: r.line,
            value: string(v: int(v: r._time)) + "\t" + shareText(line: lineWith(id: r.line), flow: r._value),
        }))
        |> toDict()

// Only an assessment that can judge ends it. One is allowed for, as the newest may be half written.
missingOf = (line) => {
    parts = strings.split(v: dict.get(dict: lastMissing, key: line, default: "0\t"), t: "\t")
    at = int(v: parts[0])
    return {active: at > 0 and at + int(v: 5s) >= instantIn(instants: lastJudged, key: line), rate: parts[1]}
}

ruptureTimes =
    readEvents(measurement: "leak")
        |> filter(fn: (r) => r._field == "rupture")
        |> filter(fn: (r) => r._value == true)
        |> first()
        |> map(fn: (r) => ({key: r.line + " " + r.id, value: string(v: int(v: r._time))}))
        |> toDict()

rupturedAt = (r) => instantIn(instants: ruptureTimes, key: r.line + " " + r.id)

leakTitle = (r) =>
    if r.alarmed == 0 then "Leak warning" else if rupturedAt(r: r) > 0 then "LEAK ALARM (RUPTURE)" else "LEAK ALARM"

lastRestarts =
    changesOf(measurement: "state", field: "state", start: time(v: rightNow - int(v: 7d)), stop: aMinuteAhead)
        |> map(fn: (r) => ({r with _value: if r._value == "stopped" then 0 else 1}))
        |> difference()
        |> filter(fn: (r) => r._value == 1)
        |> timeByLine()

// Samples that the analyzer has not reached protect nobody.
analysedUntil = (line) => {
    sampled = instantIn(instants: lastSamples, key: line)
    reached = instantIn(instants: watermarks, key: line)
    return if sampled < reached then sampled else reached
}

isSilent = (line) => rightNow - instantIn(instants: lastHeartbeats, key: line) >= analyzerSilentAfter

hasNoData = (line) => rightNow - analysedUntil(line: line) >= noDataAfter

// An alarm on something that was last seen at `seen`, and is due again within `within`.
overdueAlarm = (line, kind, title, seen, within, masked, absent, present) => {
    active = rightNow - seen >= within
    since = if seen == 0 then " yet." else " since " + momentText(instant: seen) + "."
    return {
        line: line,
        alarm: kind,
        kind: kind,
        title: title,
        active: active,
        since: if seen == 0 then 0 else seen + within,
        raised: 0,
        changed: rightNow,
        restarted: false,
        worse: "",
        rupture: false,
        masked: masked,
        detail: if active then absent + since else present,
    }
}

silenceAlarms =
    everyLine
        |> map(fn: (r) =>
            overdueAlarm(
                line: r.line,
                kind: "analyzer_silent",
                title: "Analyzer silent",
                seen: instantIn(instants: lastHeartbeats, key: r.line),
                within: analyzerSilentAfter,
                masked: false,
                absent: "A leak would not be seen. The analyzer has not reported",
                present: "The analyzer is reporting.",
            ))

noDataAlarms =
    everyLine
        |> map(fn: (r) =>
            overdueAlarm(
                line: r.line,
                kind: "no_data",
                title: "No data",
                seen: analysedUntil(line: r.line),
                within: noDataAfter,
                masked: isSilent(line: r.line),
                absent: "A leak would not be seen. No data has been analysed",
                present: "Data is being analysed.",
            ))

cannotJudgeAlarms =
    everyLine
        |> map(fn: (r) => {
            judged = instantIn(instants: lastJudged, key: r.line)
            blocking = blockingOf(line: r.line)
            atFault = blocking.at > 0 or instantIn(instants: lastFaults, key: r.line) > judged
            reason = if blocking.at > 0 then blocking.problem else textIn(texts: blindReasons, key: r.line)
            return
                overdueAlarm(
                    line: r.line,
                    kind: "cannot_judge",
                    title: "Cannot judge",
                    seen: if blocking.at > 0 and blocking.at < judged then blocking.at else judged,
                    within: if atFault then faultAfter else cannotJudgeAfter,
                    masked: isSilent(line: r.line) or hasNoData(line: r.line),
                    absent:
                        withReason(text: "A leak would not be seen", reason: strings.trimSuffix(v: reason, suffix: "."))
                            + ". The line has not been judged",
                    present: "The line is being judged.",
                )
        })

missingAlarms =
    everyLine
        |> map(fn: (r) => {
            missing = missingOf(line: r.line)
            return {
                line: r.line,
                alarm: "liquid_missing",
                kind: "liquid_missing",
                title: "Liquid still missing",
                active: missing.active,
                since: instantIn(instants: lastOrders, key: r.line),
                raised: 0,
                changed: rightNow,
                restarted: false,
                worse: "",
                rupture: false,
                masked: false,
                detail:
                    if missing.active then
                        "The leak event was closed, but " + missing.rate + " still goes missing."
                    else
                        "No liquid goes missing, beyond any imbalance that was accepted as a meter's error.",
            }
        })

// Those that have been good for a day are left out.
instrumentStatuses =
    readEvents(measurement: "instrument", stop: aMinuteAhead)
        |> filter(fn: (r) => r._field == "status" or r._field == "reason" or r._field == "out_of_service")
        |> lastRows()
        |> filter(fn: (r) => exists r.status and exists r.reason and exists r.out_of_service)
        |> filter(fn: (r) => r.status != "good" or int(v: r._time) > aDayAgo)
        |> filter(fn: (r) => inLineFile(line: r.line, tag: r.tag))

instrumentAlarms =
    instrumentStatuses
        |> map(fn: (r) => {
            at = int(v: r._time)
            since = if r.status == "missing" then at + cannotJudgeAfter else at
            // Instruments that went missing with the rest of the line's data are that one alarm.
            withTheRest = r.status == "missing" and hasNoData(line: r.line) and at >= analysedUntil(line: r.line)
            return {
                line: r.line,
                alarm: r.tag,
                kind: "instrument",
                title: "Instrument failed",
                active:
                    not r.out_of_service and not withTheRest
                        and (r.status == "failed" or r.status == "missing" and rightNow >= since),
                since: since,
                raised: 0,
                changed: at,
                restarted: false,
                worse: "",
                rupture: false,
                masked: false,
                detail: withReason(text: r.tag + " is " + statusText(r: r), reason: r.reason),
            }
        })

// The newest entry of each action on each subject: its time, what the operator saw, its end, who, and the cause.
journalEntries =
    readEvents(measurement: "journal")
        |> filter(fn: (r) => r._field == "who" or r._field == "cause" or r._field == "seen" or r._field == "until")
        |> lastRows()
        |> filter(fn: (r) => exists r.who and exists r.cause)
        |> map(fn: (r) => ({
            key: r.line + " " + r.action + " " + r.subject,
            value:
                string(v: int(v: r._time)) + "\t" + string(v: if exists r.seen then r.seen else int(v: r._time)) + "\t"
                    + string(v: if exists r.until then r.until else 0) + "\t" + r.cause + "\t" + r.who,
        }))
        |> toDict()

lastEntry = (r, action) => {
    entry = dict.get(dict: journalEntries, key: r.line + " " + action + " " + r.alarm, default: "0\t0\t0\t\t")
    parts = strings.splitN(v: entry, t: "\t", i: 5)
    return {at: int(v: parts[0]), seen: int(v: parts[1]), until: int(v: parts[2]), cause: parts[3], who: parts[4]}
}

// Leaks are kept for good, so two fields first pick those that are open, or were within a day.
liveLeakIds =
    readEvents(measurement: "leak")
        |> filter(fn: (r) => r._field == "alarmed_at" or r._field == "ended")
        |> last()
        |> group()
        |> filter(fn: (r) => {
            close = lastEntry(r: {line: r.line, alarm: r.id}, action: "close")
            open =
                if r._field == "alarmed_at" then
                    close.seen < laterOf(a: r._value, b: rupturedAt(r: r))
                else
                    r._value == 0 and close.at == 0
            return open or laterOf(a: int(v: r._time), b: close.at) > aDayAgo
        })
        |> findColumn(fn: (key) => true, column: "id")

liveLeakPattern = regexp.compile(v: "^(" + strings.joinStr(arr: ["-"] |> array.concat(v: liveLeakIds), v: "|") + ")$")

liveLeaks =
    readEvents(measurement: "leak") |> filter(fn: (r) => r.id =~ liveLeakPattern) |> newestRows() |> withLeakWords()

worsenings = worseningsOf(ids: liveLeakPattern)

// An alarm latches even when the outflow stops. A warning can be withdrawn.
asLeakAlarms = (tables=<-) =>
    tables
        |> map(fn: (r) => {
            ruptured = rupturedAt(r: r)
            raised = laterOf(a: if exists r.alarmed_at then r.alarmed_at else r.warned_at, b: ruptured)
            restart = instantIn(instants: lastRestarts, key: r.line)
            restarted = r.alarmed == 1 and restart > raised
            called = if restarted then restart else raised
            worsening = strings.split(v: dict.get(dict: worsenings, key: r.line + " " + r.id, default: "0\t"), t: "\t")
            since = laterOf(a: called, b: int(v: worsening[0]))
            return {
                line: r.line,
                alarm: r.id,
                kind: if r.alarmed == 1 then "leak_alarm" else "leak_warning",
                title: leakTitle(r: r),
                active: r.alarmed == 1 or r.ended == 0,
                since: since,
                raised: raised,
                changed: r.score_time,
                restarted: restarted,
                worse: if since > called then worsening[1] else "",
                rupture: ruptured > 0,
                masked: false,
                detail: leakText(r: r),
            }
        })

leakAlarms = liveLeaks |> asLeakAlarms()

// Adds `state` (normal, closed, shelved, acknowledged or unacknowledged), and `response`, the same in words.
withResponses = (tables=<-) =>
    tables
        |> map(fn: (r) => {
            isLeak = r.kind == "leak_alarm" or r.kind == "leak_warning"
            close = lastEntry(r: r, action: "close")
            shelf = lastEntry(r: r, action: "shelve")
            unshelve = lastEntry(r: r, action: "unshelve")
            acknowledgement = lastEntry(r: r, action: "acknowledge")
            // Data can arrive late, so what the operator saw of a leak decides what an action covers.
            // A shelf that was timed by a clock that was ahead would last for as long as that clock was wrong.
            timedAhead = isAhead(instant: shelf.at) and shelf.at < shelf.until
            shelvedAt = if timedAhead or isLeak and shelf.seen < r.since then 0 else shelf.at
            unshelvedAt = if isLeak and unshelve.seen < r.since then 0 else unshelve.at
            answered =
                if isLeak or isAhead(instant: acknowledgement.at) then
                    acknowledgement.seen
                else
                    laterOf(a: acknowledgement.at, b: acknowledgement.seen)
            // Getting worse does not put off the escalation of a leak that nobody has answered.
            neverAnswered = r.worse != "" and laterOf(a: acknowledgement.seen, b: shelf.seen) < r.raised
            // A shelf wipes out an earlier acknowledgement, so that the alarm calls again when it comes off.
            acknowledged = answered >= r.since and acknowledgement.at > laterOf(a: shelvedAt, b: unshelvedAt)
            offShelf = if shelvedAt > unshelvedAt then shelf.until else unshelvedAt
            state =
                if isLeak and close.seen >= r.raised then
                    "closed"
                else if not r.active then
                    "normal"
                else if shelvedAt > unshelvedAt and offShelf > rightNow then
                    "shelved"
                else if acknowledged then
                    "acknowledged"
                else
                    "unacknowledged"
            return {r with
                state: state,
                changed: laterOf(a: r.changed, b: close.at),
                calling_since: if neverAnswered then r.raised else laterOf(a: r.since, b: offShelf),
                response:
                    if state == "closed" then
                        "closed by " + close.who + causeText(cause: close.cause)
                    else if state == "normal" then
                        if isLeak then "withdrawn" else "over"
                    else if state == "shelved" then
                        "shelved by " + shelf.who + " until " + momentText(instant: shelf.until)
                    else if state == "acknowledged" then
                        "acknowledged by " + acknowledgement.who + ", still open"
                    else if r.worse != "" then
                        r.worse + ", not acknowledged"
                    else if r.restarted then
                        "LINE RESTARTED, not acknowledged"
                    else
                        "not acknowledged",
            }
        })

isOpen = (r) => r.state != "normal" and r.state != "closed"

watchAlarms = union(tables: [silenceAlarms, noDataAlarms, cannotJudgeAlarms, missingAlarms])

allAlarms = union(tables: [leakAlarms, watchAlarms, instrumentAlarms]) |> group() |> withResponses()
