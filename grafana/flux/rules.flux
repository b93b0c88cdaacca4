// The alert rules. Each gives a row for each alarm, with `firing` and the words of its message.

isCalling = (r) => r.state == "unacknowledged" or r.state == "acknowledged"

// An ended alarm stays for a day at 0, so that Grafana says how it ended, and never merely that it has vanished.
asRule = (tables=<-, firing) =>
    tables
        |> filter(fn: (r) => isOpen(r: r) or r.changed > aDayAgo)
        |> map(fn: (r) => ({
            line: r.line,
            alarm: r.alarm,
            firing: firing(r: r),
            summary: r.title + " on " + lineWith(id: r.line).name + ": " + r.response,
            description: r.detail,
        }))

respondedLeaks = leakAlarms |> withResponses()

leakAlarmRule = respondedLeaks |> asRule(firing: (r) => r.kind == "leak_alarm" and isCalling(r: r))

// These two are rules of their own, as one that is already firing sends nothing new.
ruptureRule = respondedLeaks |> filter(fn: (r) => r.rupture) |> asRule(firing: isCalling)

worseRule = respondedLeaks |> asRule(firing: (r) => r.worse != "" and r.state == "unacknowledged")

missingRule = missingAlarms |> withResponses() |> asRule(firing: isCalling)

leakWarningRule = respondedLeaks |> asRule(firing: (r) => r.kind == "leak_warning" and isCalling(r: r))

instrumentRule = instrumentAlarms |> withResponses() |> asRule(firing: isCalling)

cannotJudgeRule = cannotJudgeAlarms |> withResponses() |> asRule(firing: isCalling)

noDataRule = noDataAlarms |> withResponses() |> asRule(firing: isCalling)

silenceRule = silenceAlarms |> withResponses() |> asRule(firing: isCalling)

unansweredFor = (span, atOnce) =>
    union(tables: [leakAlarms, watchAlarms])
        |> group()
        |> withResponses()
        |> asRule(firing: (r) =>
            r.state == "unacknowledged" and not r.masked and r.since > 0
                and (atOnce(r: r) or rightNow - r.calling_since >= span))

reminderRule = unansweredFor(span: repeatEvery, atOnce: (r) => r.restarted)

escalationRule = unansweredFor(span: escalateAfter, atOnce: (r) => r.restarted or r.rupture)

// Grafana takes an empty answer for "no data", so each line has a row at 0 whatever else there is.
withEveryLine = (tables=<-) =>
    union(
        tables: [
            tables,
            everyLine |> map(fn: (r) => ({line: r.line, alarm: "-", firing: false, summary: "-", description: "-"})),
        ],
    )
        |> map(fn: (r) => ({r with _time: now(), _value: if r.firing then 1 else 0}))

// One series for each alarm. Its labels are its identity, so nothing that changes may be among them.
asInstances = (tables=<-) =>
    tables
        |> withEveryLine()
        |> group(columns: ["line", "alarm"])
        |> keep(columns: ["_time", "_value", "line", "alarm"])

// The same series with the words as further labels, which Grafana hands to the annotations of the matching instance.
asMessages = (tables=<-) =>
    tables
        |> withEveryLine()
        |> group(columns: ["line", "alarm", "summary", "description"])
        |> drop(columns: ["firing"])

// 0 if every rule's query can be run. If one cannot, neither can this.
watchdogSeries =
    allAlarms
        |> asRule(firing: isCalling)
        |> asInstances()
        |> group()
        |> count()
        |> map(fn: (r) => ({_time: now(), _value: 0}))

// 1 for a minute after `linewalker check --send`.
trialSeries =
    union(
        tables: [
            readLive(measurement: "trial", start: time(v: rightNow - int(v: 1m))) |> keep(columns: ["_value"]),
            array.from(rows: [{_value: 0}]),
        ],
    )
        |> group()
        |> max()
        |> map(fn: (r) => ({_time: now(), _value: if r._value > 0 then 1 else 0}))
