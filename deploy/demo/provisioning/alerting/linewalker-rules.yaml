# Written by `linewalker provision`. Change the settings and run it again, as edits here are lost.
apiVersion: 1
groups:
- orgId: 1
  name: Leaks
  folder: Linewalker
  interval: 10s
  rules:
  - uid: linewalker-leak-alarm
    title: Leak alarm
    condition: Firing
    for: 0s
    keepFiringFor: 0s
    noDataState: KeepLast
    execErrState: KeepLast
    missing_series_evals_to_resolve: 360
    labels:
      source: linewalker
      severity: critical
      call: first
    annotations:
      summary: '{{ with (index .Values "Words").Labels.summary }}{{ . }}{{ else }}Leak alarm on {{ .Labels.line }}{{ end }}'
      description: '{{ with (index .Values "Words").Labels.description }}{{ . }}{{ else }}See the console.{{ end }}'
      console: http://127.0.0.1:8470/?line={{ .Labels.line | urlquery }}&alarm={{ .Labels.alarm | urlquery }}
      dashboard: '{{ externalURL }}d/linewalker-leak?var-line={{ .Labels.line | urlquery }}&var-leak={{ .Labels.alarm | urlquery
        }}'
    data:
    - refId: Series
      datasourceUid: linewalker-historian
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: Series
        datasource:
          type: influxdb
          uid: linewalker-historian
        query: |-
          import "array"
          import "dict"
          import "math"
          import "regexp"
          import "strings"
          eventsBucket = "linewalker"
          inScope = /^(demo)$/
          growthFactor = 2.0
          smallestShare = 0.0025
          noPlace = "place not yet known"
          siteLines = [
              {id: "demo", name: "Demo products line", length: 124000.0, nominal_flow: 0.06944444444444445, sample_period: 3000000000, position_decimals: 1.0, position_unit: "km", position_scale: 1000.0, height_unit: "m", height_scale: 1.0, pressure_unit: "kPa", pressure_scale: 1000.0, flow_unit: "m3/h", flow_scale: 0.0002777777777777778, volume_unit: "m3", volume_scale: 1.0},
          ]
          siteSpans = [
              "demo": "7300.0\tS01 and S02\n15900.0\tS02 and S03\n22600.0\tS03 and S04\n31200.0\tS04 and S05\n38100.0\tS05 and S06\n46700.0\tS06 and S07\n55400.0\tS07 and S08\n62200.0\tS08 and S09\n70900.0\tS09 and S10\n77500.0\tS10 and S11\n85800.0\tS11 and S12\n93100.0\tS12 and S13\n101600.0\tS13 and S14\n108400.0\tS14 and S15\n116900.0\tS15 and S16\n1000000000000.0\tS16 and S17",
          ]
          siteValves = [
              "demo": "-1000000000000.0\n7300.0\n15900.0\n22600.0\n31200.0\n38100.0\n46700.0\n55400.0\n62200.0\n70900.0\n77500.0\n85800.0\n93100.0\n101600.0\n108400.0\n116900.0\n1000000000000.0",
          ]
          rightNow = int(v: now())
          aDayAgo = rightNow - int(v: 1d)
          endOfTime = 2200-01-01T00:00:00Z
          aMinuteAhead = time(v: rightNow + int(v: 1m))
          isAhead = (instant) => instant >= int(v: aMinuteAhead)
          readEvents = (measurement, start=time(v: 0), stop=endOfTime) =>
              from(bucket: eventsBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          asRows = (tables=<-) => tables |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")
          newestRows = (tables=<-) => {
              values = tables |> last()
              times = values |> map(fn: (r) => ({r with _field: r._field + "_time", _value: int(v: r._time)}))
              return
                  union(tables: [values |> drop(columns: ["_time"]), times |> drop(columns: ["_time"])])
                      |> set(key: "row", value: "")
                      |> pivot(rowKey: ["row"], columnKey: ["_field"], valueColumn: "_value")
                      |> group()
          }
          lastRows = (tables=<-) => tables |> last() |> asRows() |> group()
          toDict = (tables=<-) => {
              entries = tables |> map(fn: (r) => ({entry: r.key + "\n" + r.value}))
              pairs =
                  union(tables: [entries, array.from(rows: [{entry: "\n"}])])
                      |> group()
                      |> findColumn(fn: (key) => true, column: "entry")
                      |> array.map(fn: (x) => {
                          parts = strings.splitN(v: x, t: "\n", i: 2)
                          return {key: parts[0], value: parts[1]}
                      })
              return dict.fromList(pairs: pairs)
          }
          timeByLine = (tables=<-) =>
              tables
                  |> keep(columns: ["_time", "line"])
                  |> group()
                  |> map(fn: (r) => ({key: r.line, at: int(v: r._time)}))
                  |> group(columns: ["key"])
                  |> max(column: "at")
                  |> map(fn: (r) => ({key: r.key, value: string(v: r.at)}))
                  |> toDict()
          textIn = (texts, key) => dict.get(dict: texts, key: key, default: "")
          instantIn = (instants, key) => int(v: dict.get(dict: instants, key: key, default: "0"))
          laterOf = (a, b) => if a > b then a else b
          unpack = (table, line) =>
              strings.split(v: textIn(texts: table, key: line), t: "\n")
                  |> array.map(fn: (x) => strings.split(v: x, t: "\t"))
          linesById = dict.fromList(pairs: siteLines |> array.map(fn: (x) => ({key: x.id, value: x})))
          lineWith = (id) => dict.get(dict: linesById, key: id, default: siteLines[0])
          everyLine =
              array.from(rows: siteLines |> array.filter(fn: (x) => x.id =~ inScope) |> array.map(fn: (x) => ({line: x.id})))
          changesOf = (measurement, field, start, stop) => {
              during = (a, b) => readEvents(measurement: measurement, start: a, stop: b) |> filter(fn: (r) => r._field == field)
              return
                  union(tables: [during(a: time(v: 0), b: start) |> last(), during(a: start, b: stop)])
                      |> drop(columns: ["_start", "_stop"])
                      |> sort(columns: ["_time"])
          }
          roundedText = (x, decimals) => {
              step = math.pow(x: 10.0, y: decimals)
              return string(v: math.round(x: x * step) / step + 0.0)
          }
          numberText = (x, digits=3.0) =>
              if x == 0.0 then
                  "0"
              else
                  roundedText(x: x, decimals: math.mMax(x: digits - 1.0 - math.floor(x: math.log10(x: math.abs(x: x))), y: 0.0))
          rateText = (line, flow) => numberText(x: flow / line.flow_scale) + " " + line.flow_unit
          shareText = (line, flow) =>
              rateText(line: line, flow: flow) + " (" + numberText(x: 100.0 * flow / line.nominal_flow, digits: 2.0)
                  + "% of nominal flow)"
          volumeText = (line, volume) => numberText(x: volume / line.volume_scale) + " " + line.volume_unit
          alongText = (line, position) => roundedText(x: position / line.position_scale, decimals: line.position_decimals)
          markedText = (line, figures) =>
              if line.position_unit == "km" then
                  "km " + figures
              else if line.position_unit == "mi" then
                  "mile " + figures
              else
                  figures + " " + line.position_unit
          chainageText = (line, position) => markedText(line: line, figures: alongText(line: line, position: position))
          intervalText = (line, low, high) =>
              markedText(
                  line: line,
                  figures: alongText(line: line, position: low) + " to " + alongText(line: line, position: high),
              )
          placeText = (line, position) => {
              spans = unpack(table: siteSpans, line: line.id) |> array.filter(fn: (x) => position < float(v: x[0]))
              return chainageText(line: line, position: position) + ", between " + spans[0][1]
          }
          momentText = (instant) =>
              strings.replaceAll(v: strings.substring(v: string(v: time(v: instant)), start: 0, end: 19), t: "T", u: " ") + " UTC"
          causeText = (cause) => if cause == "" then "" else " (cause: " + cause + ")"
          withLeakWords = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      line = lineWith(id: r.line)
                      placed = exists r.position and r.position_time >= r.score_time
                      return {r with
                          alarmed: if exists r.alarmed_at then 1 else r.alarmed,
                          placed: placed,
                          place_text: if placed then placeText(line: line, position: r.position) else noPlace,
                          interval_text:
                              if exists r.position_low and exists r.position_high and r.position_low_time >= r.score_time then
                                  intervalText(line: line, low: r.position_low, high: r.position_high)
                              else
                                  "unknown",
                          rate_text:
                              if exists r.rate and r.rate_time >= r.score_time then
                                  shareText(line: line, flow: r.rate)
                              else
                                  "unknown",
                          volume_text:
                              if exists r.volume and r.volume_time >= r.score_time then
                                  volumeText(line: line, volume: r.volume)
                              else
                                  "unknown",
                          end: if r.ended == 1 and exists r.ended_at then r.ended_at else 0,
                      }
                  })
          leakText = (r) =>
              "Place: " + r.place_text + " (95% interval: " + r.interval_text + "). Rate: " + r.rate_text + ". Lost: "
                  + r.volume_text + ". Since " + momentText(instant: r.onset) + ". Score " + string(v: r.score) + "."
                  + (if r.end > 0 then " Ended " + momentText(instant: r.end) + "." else "")
          sectionAround = (line, position) => {
              ends = unpack(table: siteValves, line: line) |> array.map(fn: (x) => float(v: x[0]))
              before = length(arr: ends |> array.filter(fn: (x) => position > x))
              return {start: ends[before - 1], end: ends[before]}
          }
          followCourse = (course, r) => {
              smallest = smallestShare * lineWith(id: r.line).nominal_flow
              rate = if exists r.rate and r.rate > smallest then r.rate else smallest
              position = if exists r.position then r.position else course.position
              uncertainty =
                  if exists r.position_low and exists r.position_high then (r.position_high - r.position_low) / 2.0 else 0.0
              ruptured = course.ruptured or exists r.rupture and r.rupture
              afresh = r.alarmed > course.alarmed or ruptured and not course.ruptured
              grown = rate >= growthFactor * course.rate
              moved =
                  course.placed and (position <= course.start or position > course.end)
                      and math.abs(x: position - course.position) > uncertainty
              told = if afresh or grown or moved or not course.placed then position else course.position
              section = sectionAround(line: r.line, position: told)
              return {
                  alarmed: if afresh then r.alarmed else course.alarmed,
                  ruptured: ruptured,
                  rate: if afresh or grown or moved and rate > course.rate then rate else course.rate,
                  placed: exists r.position or course.placed and not afresh,
                  position: told,
                  start: section.start,
                  end: section.end,
                  at: if afresh then 0 else if grown or moved then int(v: r._time) else course.at,
                  change: if grown then "GROWN" else if moved then "MOVED" else course.change,
              }
          }
          noCourse =
              {alarmed: -1, ruptured: false, rate: 0.0, placed: false, position: 0.0, start: 0.0, end: 0.0, at: 0, change: ""}
          worseningsOf = (ids) =>
              readEvents(measurement: "leak", stop: aMinuteAhead)
                  |> filter(fn: (r) => r.id =~ ids and r._field =~ /^(alarmed|rupture|rate|position|position_low|position_high)$/)
                  |> asRows()
                  |> filter(fn: (r) => exists r.alarmed)
                  |> sort(columns: ["_time"])
                  |> reduce(
                      identity: noCourse,
                      fn: (r, accumulator) =>
                          if r.alarmed > accumulator.alarmed or not accumulator.ruptured and exists r.rupture and r.rupture
                              or exists r.rate and r.rate >= growthFactor * accumulator.rate
                              or exists r.position
                                  and (not accumulator.placed or r.position <= accumulator.start or r.position > accumulator.end)
                          then
                              followCourse(course: accumulator, r: r)
                          else
                              accumulator,
                  )
                  |> group()
                  |> map(fn: (r) => ({key: r.line + " " + r.id, value: string(v: r.at) + "\t" + r.change}))
                  |> toDict()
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
          withResponses = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      isLeak = r.kind == "leak_alarm" or r.kind == "leak_warning"
                      close = lastEntry(r: r, action: "close")
                      shelf = lastEntry(r: r, action: "shelve")
                      unshelve = lastEntry(r: r, action: "unshelve")
                      acknowledgement = lastEntry(r: r, action: "acknowledge")
                      timedAhead = isAhead(instant: shelf.at) and shelf.at < shelf.until
                      shelvedAt = if timedAhead or isLeak and shelf.seen < r.since then 0 else shelf.at
                      unshelvedAt = if isLeak and unshelve.seen < r.since then 0 else unshelve.at
                      answered =
                          if isLeak or isAhead(instant: acknowledgement.at) then
                              acknowledgement.seen
                          else
                              laterOf(a: acknowledgement.at, b: acknowledgement.seen)
                      neverAnswered = r.worse != "" and laterOf(a: acknowledgement.seen, b: shelf.seen) < r.raised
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
          isCalling = (r) => r.state == "unacknowledged" or r.state == "acknowledged"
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
          withEveryLine = (tables=<-) =>
              union(
                  tables: [
                      tables,
                      everyLine |> map(fn: (r) => ({line: r.line, alarm: "-", firing: false, summary: "-", description: "-"})),
                  ],
              )
                  |> map(fn: (r) => ({r with _time: now(), _value: if r.firing then 1 else 0}))
          asInstances = (tables=<-) =>
              tables
                  |> withEveryLine()
                  |> group(columns: ["line", "alarm"])
                  |> keep(columns: ["_time", "_value", "line", "alarm"])
          leakAlarmRule |> asInstances()
    - refId: Last
      datasourceUid: __expr__
      model:
        refId: Last
        datasource:
          type: __expr__
          uid: __expr__
        type: reduce
        expression: Series
        reducer: last
    - refId: Firing
      datasourceUid: __expr__
      model:
        refId: Firing
        datasource:
          type: __expr__
          uid: __expr__
        type: threshold
        expression: Last
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: Messages
      datasourceUid: linewalker-historian
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: Messages
        datasource:
          type: influxdb
          uid: linewalker-historian
        query: |-
          import "array"
          import "dict"
          import "math"
          import "regexp"
          import "strings"
          eventsBucket = "linewalker"
          inScope = /^(demo)$/
          growthFactor = 2.0
          smallestShare = 0.0025
          noPlace = "place not yet known"
          siteLines = [
              {id: "demo", name: "Demo products line", length: 124000.0, nominal_flow: 0.06944444444444445, sample_period: 3000000000, position_decimals: 1.0, position_unit: "km", position_scale: 1000.0, height_unit: "m", height_scale: 1.0, pressure_unit: "kPa", pressure_scale: 1000.0, flow_unit: "m3/h", flow_scale: 0.0002777777777777778, volume_unit: "m3", volume_scale: 1.0},
          ]
          siteSpans = [
              "demo": "7300.0\tS01 and S02\n15900.0\tS02 and S03\n22600.0\tS03 and S04\n31200.0\tS04 and S05\n38100.0\tS05 and S06\n46700.0\tS06 and S07\n55400.0\tS07 and S08\n62200.0\tS08 and S09\n70900.0\tS09 and S10\n77500.0\tS10 and S11\n85800.0\tS11 and S12\n93100.0\tS12 and S13\n101600.0\tS13 and S14\n108400.0\tS14 and S15\n116900.0\tS15 and S16\n1000000000000.0\tS16 and S17",
          ]
          siteValves = [
              "demo": "-1000000000000.0\n7300.0\n15900.0\n22600.0\n31200.0\n38100.0\n46700.0\n55400.0\n62200.0\n70900.0\n77500.0\n85800.0\n93100.0\n101600.0\n108400.0\n116900.0\n1000000000000.0",
          ]
          rightNow = int(v: now())
          aDayAgo = rightNow - int(v: 1d)
          endOfTime = 2200-01-01T00:00:00Z
          aMinuteAhead = time(v: rightNow + int(v: 1m))
          isAhead = (instant) => instant >= int(v: aMinuteAhead)
          readEvents = (measurement, start=time(v: 0), stop=endOfTime) =>
              from(bucket: eventsBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          asRows = (tables=<-) => tables |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")
          newestRows = (tables=<-) => {
              values = tables |> last()
              times = values |> map(fn: (r) => ({r with _field: r._field + "_time", _value: int(v: r._time)}))
              return
                  union(tables: [values |> drop(columns: ["_time"]), times |> drop(columns: ["_time"])])
                      |> set(key: "row", value: "")
                      |> pivot(rowKey: ["row"], columnKey: ["_field"], valueColumn: "_value")
                      |> group()
          }
          lastRows = (tables=<-) => tables |> last() |> asRows() |> group()
          toDict = (tables=<-) => {
              entries = tables |> map(fn: (r) => ({entry: r.key + "\n" + r.value}))
              pairs =
                  union(tables: [entries, array.from(rows: [{entry: "\n"}])])
                      |> group()
                      |> findColumn(fn: (key) => true, column: "entry")
                      |> array.map(fn: (x) => {
                          parts = strings.splitN(v: x, t: "\n", i: 2)
                          return {key: parts[0], value: parts[1]}
                      })
              return dict.fromList(pairs: pairs)
          }
          timeByLine = (tables=<-) =>
              tables
                  |> keep(columns: ["_time", "line"])
                  |> group()
                  |> map(fn: (r) => ({key: r.line, at: int(v: r._time)}))
                  |> group(columns: ["key"])
                  |> max(column: "at")
                  |> map(fn: (r) => ({key: r.key, value: string(v: r.at)}))
                  |> toDict()
          textIn = (texts, key) => dict.get(dict: texts, key: key, default: "")
          instantIn = (instants, key) => int(v: dict.get(dict: instants, key: key, default: "0"))
          laterOf = (a, b) => if a > b then a else b
          unpack = (table, line) =>
              strings.split(v: textIn(texts: table, key: line), t: "\n")
                  |> array.map(fn: (x) => strings.split(v: x, t: "\t"))
          linesById = dict.fromList(pairs: siteLines |> array.map(fn: (x) => ({key: x.id, value: x})))
          lineWith = (id) => dict.get(dict: linesById, key: id, default: siteLines[0])
          everyLine =
              array.from(rows: siteLines |> array.filter(fn: (x) => x.id =~ inScope) |> array.map(fn: (x) => ({line: x.id})))
          changesOf = (measurement, field, start, stop) => {
              during = (a, b) => readEvents(measurement: measurement, start: a, stop: b) |> filter(fn: (r) => r._field == field)
              return
                  union(tables: [during(a: time(v: 0), b: start) |> last(), during(a: start, b: stop)])
                      |> drop(columns: ["_start", "_stop"])
                      |> sort(columns: ["_time"])
          }
          roundedText = (x, decimals) => {
              step = math.pow(x: 10.0, y: decimals)
              return string(v: math.round(x: x * step) / step + 0.0)
          }
          numberText = (x, digits=3.0) =>
              if x == 0.0 then
                  "0"
              else
                  roundedText(x: x, decimals: math.mMax(x: digits - 1.0 - math.floor(x: math.log10(x: math.abs(x: x))), y: 0.0))
          rateText = (line, flow) => numberText(x: flow / line.flow_scale) + " " + line.flow_unit
          shareText = (line, flow) =>
              rateText(line: line, flow: flow) + " (" + numberText(x: 100.0 * flow / line.nominal_flow, digits: 2.0)
                  + "% of nominal flow)"
          volumeText = (line, volume) => numberText(x: volume / line.volume_scale) + " " + line.volume_unit
          alongText = (line, position) => roundedText(x: position / line.position_scale, decimals: line.position_decimals)
          markedText = (line, figures) =>
              if line.position_unit == "km" then
                  "km " + figures
              else if line.position_unit == "mi" then
                  "mile " + figures
              else
                  figures + " " + line.position_unit
          chainageText = (line, position) => markedText(line: line, figures: alongText(line: line, position: position))
          intervalText = (line, low, high) =>
              markedText(
                  line: line,
                  figures: alongText(line: line, position: low) + " to " + alongText(line: line, position: high),
              )
          placeText = (line, position) => {
              spans = unpack(table: siteSpans, line: line.id) |> array.filter(fn: (x) => position < float(v: x[0]))
              return chainageText(line: line, position: position) + ", between " + spans[0][1]
          }
          momentText = (instant) =>
              strings.replaceAll(v: strings.substring(v: string(v: time(v: instant)), start: 0, end: 19), t: "T", u: " ") + " UTC"
          causeText = (cause) => if cause == "" then "" else " (cause: " + cause + ")"
          withLeakWords = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      line = lineWith(id: r.line)
                      placed = exists r.position and r.position_time >= r.score_time
                      return {r with
                          alarmed: if exists r.alarmed_at then 1 else r.alarmed,
                          placed: placed,
                          place_text: if placed then placeText(line: line, position: r.position) else noPlace,
                          interval_text:
                              if exists r.position_low and exists r.position_high and r.position_low_time >= r.score_time then
                                  intervalText(line: line, low: r.position_low, high: r.position_high)
                              else
                                  "unknown",
                          rate_text:
                              if exists r.rate and r.rate_time >= r.score_time then
                                  shareText(line: line, flow: r.rate)
                              else
                                  "unknown",
                          volume_text:
                              if exists r.volume and r.volume_time >= r.score_time then
                                  volumeText(line: line, volume: r.volume)
                              else
                                  "unknown",
                          end: if r.ended == 1 and exists r.ended_at then r.ended_at else 0,
                      }
                  })
          leakText = (r) =>
              "Place: " + r.place_text + " (95% interval: " + r.interval_text + "). Rate: " + r.rate_text + ". Lost: "
                  + r.volume_text + ". Since " + momentText(instant: r.onset) + ". Score " + string(v: r.score) + "."
                  + (if r.end > 0 then " Ended " + momentText(instant: r.end) + "." else "")
          sectionAround = (line, position) => {
              ends = unpack(table: siteValves, line: line) |> array.map(fn: (x) => float(v: x[0]))
              before = length(arr: ends |> array.filter(fn: (x) => position > x))
              return {start: ends[before - 1], end: ends[before]}
          }
          followCourse = (course, r) => {
              smallest = smallestShare * lineWith(id: r.line).nominal_flow
              rate = if exists r.rate and r.rate > smallest then r.rate else smallest
              position = if exists r.position then r.position else course.position
              uncertainty =
                  if exists r.position_low and exists r.position_high then (r.position_high - r.position_low) / 2.0 else 0.0
              ruptured = course.ruptured or exists r.rupture and r.rupture
              afresh = r.alarmed > course.alarmed or ruptured and not course.ruptured
              grown = rate >= growthFactor * course.rate
              moved =
                  course.placed and (position <= course.start or position > course.end)
                      and math.abs(x: position - course.position) > uncertainty
              told = if afresh or grown or moved or not course.placed then position else course.position
              section = sectionAround(line: r.line, position: told)
              return {
                  alarmed: if afresh then r.alarmed else course.alarmed,
                  ruptured: ruptured,
                  rate: if afresh or grown or moved and rate > course.rate then rate else course.rate,
                  placed: exists r.position or course.placed and not afresh,
                  position: told,
                  start: section.start,
                  end: section.end,
                  at: if afresh then 0 else if grown or moved then int(v: r._time) else course.at,
                  change: if grown then "GROWN" else if moved then "MOVED" else course.change,
              }
          }
          noCourse =
              {alarmed: -1, ruptured: false, rate: 0.0, placed: false, position: 0.0, start: 0.0, end: 0.0, at: 0, change: ""}
          worseningsOf = (ids) =>
              readEvents(measurement: "leak", stop: aMinuteAhead)
                  |> filter(fn: (r) => r.id =~ ids and r._field =~ /^(alarmed|rupture|rate|position|position_low|position_high)$/)
                  |> asRows()
                  |> filter(fn: (r) => exists r.alarmed)
                  |> sort(columns: ["_time"])
                  |> reduce(
                      identity: noCourse,
                      fn: (r, accumulator) =>
                          if r.alarmed > accumulator.alarmed or not accumulator.ruptured and exists r.rupture and r.rupture
                              or exists r.rate and r.rate >= growthFactor * accumulator.rate
                              or exists r.position
                                  and (not accumulator.placed or r.position <= accumulator.start or r.position > accumulator.end)
                          then
                              followCourse(course: accumulator, r: r)
                          else
                              accumulator,
                  )
                  |> group()
                  |> map(fn: (r) => ({key: r.line + " " + r.id, value: string(v: r.at) + "\t" + r.change}))
                  |> toDict()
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
          withResponses = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      isLeak = r.kind == "leak_alarm" or r.kind == "leak_warning"
                      close = lastEntry(r: r, action: "close")
                      shelf = lastEntry(r: r, action: "shelve")
                      unshelve = lastEntry(r: r, action: "unshelve")
                      acknowledgement = lastEntry(r: r, action: "acknowledge")
                      timedAhead = isAhead(instant: shelf.at) and shelf.at < shelf.until
                      shelvedAt = if timedAhead or isLeak and shelf.seen < r.since then 0 else shelf.at
                      unshelvedAt = if isLeak and unshelve.seen < r.since then 0 else unshelve.at
                      answered =
                          if isLeak or isAhead(instant: acknowledgement.at) then
                              acknowledgement.seen
                          else
                              laterOf(a: acknowledgement.at, b: acknowledgement.seen)
                      neverAnswered = r.worse != "" and laterOf(a: acknowledgement.seen, b: shelf.seen) < r.raised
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
          isCalling = (r) => r.state == "unacknowledged" or r.state == "acknowledged"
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
          withEveryLine = (tables=<-) =>
              union(
                  tables: [
                      tables,
                      everyLine |> map(fn: (r) => ({line: r.line, alarm: "-", firing: false, summary: "-", description: "-"})),
                  ],
              )
                  |> map(fn: (r) => ({r with _time: now(), _value: if r.firing then 1 else 0}))
          asMessages = (tables=<-) =>
              tables
                  |> withEveryLine()
                  |> group(columns: ["line", "alarm", "summary", "description"])
                  |> drop(columns: ["firing"])
          leakAlarmRule |> asMessages()
    - refId: Words
      datasourceUid: __expr__
      model:
        refId: Words
        datasource:
          type: __expr__
          uid: __expr__
        type: reduce
        expression: Messages
        reducer: last
  - uid: linewalker-rupture
    title: Rupture
    condition: Firing
    for: 0s
    keepFiringFor: 0s
    noDataState: KeepLast
    execErrState: KeepLast
    missing_series_evals_to_resolve: 360
    labels:
      source: linewalker
      severity: critical
      call: first
    annotations:
      summary: '{{ with (index .Values "Words").Labels.summary }}{{ . }}{{ else }}Rupture on {{ .Labels.line }}{{ end }}'
      description: '{{ with (index .Values "Words").Labels.description }}{{ . }}{{ else }}See the console.{{ end }}'
      console: http://127.0.0.1:8470/?line={{ .Labels.line | urlquery }}&alarm={{ .Labels.alarm | urlquery }}
      dashboard: '{{ externalURL }}d/linewalker-leak?var-line={{ .Labels.line | urlquery }}&var-leak={{ .Labels.alarm | urlquery
        }}'
    data:
    - refId: Series
      datasourceUid: linewalker-historian
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: Series
        datasource:
          type: influxdb
          uid: linewalker-historian
        query: |-
          import "array"
          import "dict"
          import "math"
          import "regexp"
          import "strings"
          eventsBucket = "linewalker"
          inScope = /^(demo)$/
          growthFactor = 2.0
          smallestShare = 0.0025
          noPlace = "place not yet known"
          siteLines = [
              {id: "demo", name: "Demo products line", length: 124000.0, nominal_flow: 0.06944444444444445, sample_period: 3000000000, position_decimals: 1.0, position_unit: "km", position_scale: 1000.0, height_unit: "m", height_scale: 1.0, pressure_unit: "kPa", pressure_scale: 1000.0, flow_unit: "m3/h", flow_scale: 0.0002777777777777778, volume_unit: "m3", volume_scale: 1.0},
          ]
          siteSpans = [
              "demo": "7300.0\tS01 and S02\n15900.0\tS02 and S03\n22600.0\tS03 and S04\n31200.0\tS04 and S05\n38100.0\tS05 and S06\n46700.0\tS06 and S07\n55400.0\tS07 and S08\n62200.0\tS08 and S09\n70900.0\tS09 and S10\n77500.0\tS10 and S11\n85800.0\tS11 and S12\n93100.0\tS12 and S13\n101600.0\tS13 and S14\n108400.0\tS14 and S15\n116900.0\tS15 and S16\n1000000000000.0\tS16 and S17",
          ]
          siteValves = [
              "demo": "-1000000000000.0\n7300.0\n15900.0\n22600.0\n31200.0\n38100.0\n46700.0\n55400.0\n62200.0\n70900.0\n77500.0\n85800.0\n93100.0\n101600.0\n108400.0\n116900.0\n1000000000000.0",
          ]
          rightNow = int(v: now())
          aDayAgo = rightNow - int(v: 1d)
          endOfTime = 2200-01-01T00:00:00Z
          aMinuteAhead = time(v: rightNow + int(v: 1m))
          isAhead = (instant) => instant >= int(v: aMinuteAhead)
          readEvents = (measurement, start=time(v: 0), stop=endOfTime) =>
              from(bucket: eventsBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          asRows = (tables=<-) => tables |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")
          newestRows = (tables=<-) => {
              values = tables |> last()
              times = values |> map(fn: (r) => ({r with _field: r._field + "_time", _value: int(v: r._time)}))
              return
                  union(tables: [values |> drop(columns: ["_time"]), times |> drop(columns: ["_time"])])
                      |> set(key: "row", value: "")
                      |> pivot(rowKey: ["row"], columnKey: ["_field"], valueColumn: "_value")
                      |> group()
          }
          lastRows = (tables=<-) => tables |> last() |> asRows() |> group()
          toDict = (tables=<-) => {
              entries = tables |> map(fn: (r) => ({entry: r.key + "\n" + r.value}))
              pairs =
                  union(tables: [entries, array.from(rows: [{entry: "\n"}])])
                      |> group()
                      |> findColumn(fn: (key) => true, column: "entry")
                      |> array.map(fn: (x) => {
                          parts = strings.splitN(v: x, t: "\n", i: 2)
                          return {key: parts[0], value: parts[1]}
                      })
              return dict.fromList(pairs: pairs)
          }
          timeByLine = (tables=<-) =>
              tables
                  |> keep(columns: ["_time", "line"])
                  |> group()
                  |> map(fn: (r) => ({key: r.line, at: int(v: r._time)}))
                  |> group(columns: ["key"])
                  |> max(column: "at")
                  |> map(fn: (r) => ({key: r.key, value: string(v: r.at)}))
                  |> toDict()
          textIn = (texts, key) => dict.get(dict: texts, key: key, default: "")
          instantIn = (instants, key) => int(v: dict.get(dict: instants, key: key, default: "0"))
          laterOf = (a, b) => if a > b then a else b
          unpack = (table, line) =>
              strings.split(v: textIn(texts: table, key: line), t: "\n")
                  |> array.map(fn: (x) => strings.split(v: x, t: "\t"))
          linesById = dict.fromList(pairs: siteLines |> array.map(fn: (x) => ({key: x.id, value: x})))
          lineWith = (id) => dict.get(dict: linesById, key: id, default: siteLines[0])
          everyLine =
              array.from(rows: siteLines |> array.filter(fn: (x) => x.id =~ inScope) |> array.map(fn: (x) => ({line: x.id})))
          changesOf = (measurement, field, start, stop) => {
              during = (a, b) => readEvents(measurement: measurement, start: a, stop: b) |> filter(fn: (r) => r._field == field)
              return
                  union(tables: [during(a: time(v: 0), b: start) |> last(), during(a: start, b: stop)])
                      |> drop(columns: ["_start", "_stop"])
                      |> sort(columns: ["_time"])
          }
          roundedText = (x, decimals) => {
              step = math.pow(x: 10.0, y: decimals)
              return string(v: math.round(x: x * step) / step + 0.0)
          }
          numberText = (x, digits=3.0) =>
              if x == 0.0 then
                  "0"
              else
                  roundedText(x: x, decimals: math.mMax(x: digits - 1.0 - math.floor(x: math.log10(x: math.abs(x: x))), y: 0.0))
          rateText = (line, flow) => numberText(x: flow / line.flow_scale) + " " + line.flow_unit
          shareText = (line, flow) =>
              rateText(line: line, flow: flow) + " (" + numberText(x: 100.0 * flow / line.nominal_flow, digits: 2.0)
                  + "% of nominal flow)"
          volumeText = (line, volume) => numberText(x: volume / line.volume_scale) + " " + line.volume_unit
          alongText = (line, position) => roundedText(x: position / line.position_scale, decimals: line.position_decimals)
          markedText = (line, figures) =>
              if line.position_unit == "km" then
                  "km " + figures
              else if line.position_unit == "mi" then
                  "mile " + figures
              else
                  figures + " " + line.position_unit
          chainageText = (line, position) => markedText(line: line, figures: alongText(line: line, position: position))
          intervalText = (line, low, high) =>
              markedText(
                  line: line,
                  figures: alongText(line: line, position: low) + " to " + alongText(line: line, position: high),
              )
          placeText = (line, position) => {
              spans = unpack(table: siteSpans, line: line.id) |> array.filter(fn: (x) => position < float(v: x[0]))
              return chainageText(line: line, position: position) + ", between " + spans[0][1]
          }
          momentText = (instant) =>
              strings.replaceAll(v: strings.substring(v: string(v: time(v: instant)), start: 0, end: 19), t: "T", u: " ") + " UTC"
          causeText = (cause) => if cause == "" then "" else " (cause: " + cause + ")"
          withLeakWords = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      line = lineWith(id: r.line)
                      placed = exists r.position and r.position_time >= r.score_time
                      return {r with
                          alarmed: if exists r.alarmed_at then 1 else r.alarmed,
                          placed: placed,
                          place_text: if placed then placeText(line: line, position: r.position) else noPlace,
                          interval_text:
                              if exists r.position_low and exists r.position_high and r.position_low_time >= r.score_time then
                                  intervalText(line: line, low: r.position_low, high: r.position_high)
                              else
                                  "unknown",
                          rate_text:
                              if exists r.rate and r.rate_time >= r.score_time then
                                  shareText(line: line, flow: r.rate)
                              else
                                  "unknown",
                          volume_text:
                              if exists r.volume and r.volume_time >= r.score_time then
                                  volumeText(line: line, volume: r.volume)
                              else
                                  "unknown",
                          end: if r.ended == 1 and exists r.ended_at then r.ended_at else 0,
                      }
                  })
          leakText = (r) =>
              "Place: " + r.place_text + " (95% interval: " + r.interval_text + "). Rate: " + r.rate_text + ". Lost: "
                  + r.volume_text + ". Since " + momentText(instant: r.onset) + ". Score " + string(v: r.score) + "."
                  + (if r.end > 0 then " Ended " + momentText(instant: r.end) + "." else "")
          sectionAround = (line, position) => {
              ends = unpack(table: siteValves, line: line) |> array.map(fn: (x) => float(v: x[0]))
              before = length(arr: ends |> array.filter(fn: (x) => position > x))
              return {start: ends[before - 1], end: ends[before]}
          }
          followCourse = (course, r) => {
              smallest = smallestShare * lineWith(id: r.line).nominal_flow
              rate = if exists r.rate and r.rate > smallest then r.rate else smallest
              position = if exists r.position then r.position else course.position
              uncertainty =
                  if exists r.position_low and exists r.position_high then (r.position_high - r.position_low) / 2.0 else 0.0
              ruptured = course.ruptured or exists r.rupture and r.rupture
              afresh = r.alarmed > course.alarmed or ruptured and not course.ruptured
              grown = rate >= growthFactor * course.rate
              moved =
                  course.placed and (position <= course.start or position > course.end)
                      and math.abs(x: position - course.position) > uncertainty
              told = if afresh or grown or moved or not course.placed then position else course.position
              section = sectionAround(line: r.line, position: told)
              return {
                  alarmed: if afresh then r.alarmed else course.alarmed,
                  ruptured: ruptured,
                  rate: if afresh or grown or moved and rate > course.rate then rate else course.rate,
                  placed: exists r.position or course.placed and not afresh,
                  position: told,
                  start: section.start,
                  end: section.end,
                  at: if afresh then 0 else if grown or moved then int(v: r._time) else course.at,
                  change: if grown then "GROWN" else if moved then "MOVED" else course.change,
              }
          }
          noCourse =
              {alarmed: -1, ruptured: false, rate: 0.0, placed: false, position: 0.0, start: 0.0, end: 0.0, at: 0, change: ""}
          worseningsOf = (ids) =>
              readEvents(measurement: "leak", stop: aMinuteAhead)
                  |> filter(fn: (r) => r.id =~ ids and r._field =~ /^(alarmed|rupture|rate|position|position_low|position_high)$/)
                  |> asRows()
                  |> filter(fn: (r) => exists r.alarmed)
                  |> sort(columns: ["_time"])
                  |> reduce(
                      identity: noCourse,
                      fn: (r, accumulator) =>
                          if r.alarmed > accumulator.alarmed or not accumulator.ruptured and exists r.rupture and r.rupture
                              or exists r.rate and r.rate >= growthFactor * accumulator.rate
                              or exists r.position
                                  and (not accumulator.placed or r.position <= accumulator.start or r.position > accumulator.end)
                          then
                              followCourse(course: accumulator, r: r)
                          else
                              accumulator,
                  )
                  |> group()
                  |> map(fn: (r) => ({key: r.line + " " + r.id, value: string(v: r.at) + "\t" + r.change}))
                  |> toDict()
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
          withResponses = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      isLeak = r.kind == "leak_alarm" or r.kind == "leak_warning"
                      close = lastEntry(r: r, action: "close")
                      shelf = lastEntry(r: r, action: "shelve")
                      unshelve = lastEntry(r: r, action: "unshelve")
                      acknowledgement = lastEntry(r: r, action: "acknowledge")
                      timedAhead = isAhead(instant: shelf.at) and shelf.at < shelf.until
                      shelvedAt = if timedAhead or isLeak and shelf.seen < r.since then 0 else shelf.at
                      unshelvedAt = if isLeak and unshelve.seen < r.since then 0 else unshelve.at
                      answered =
                          if isLeak or isAhead(instant: acknowledgement.at) then
                              acknowledgement.seen
                          else
                              laterOf(a: acknowledgement.at, b: acknowledgement.seen)
                      neverAnswered = r.worse != "" and laterOf(a: acknowledgement.seen, b: shelf.seen) < r.raised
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
          isCalling = (r) => r.state == "unacknowledged" or r.state == "acknowledged"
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
          ruptureRule = respondedLeaks |> filter(fn: (r) => r.rupture) |> asRule(firing: isCalling)
          withEveryLine = (tables=<-) =>
              union(
                  tables: [
                      tables,
                      everyLine |> map(fn: (r) => ({line: r.line, alarm: "-", firing: false, summary: "-", description: "-"})),
                  ],
              )
                  |> map(fn: (r) => ({r with _time: now(), _value: if r.firing then 1 else 0}))
          asInstances = (tables=<-) =>
              tables
                  |> withEveryLine()
                  |> group(columns: ["line", "alarm"])
                  |> keep(columns: ["_time", "_value", "line", "alarm"])
          ruptureRule |> asInstances()
    - refId: Last
      datasourceUid: __expr__
      model:
        refId: Last
        datasource:
          type: __expr__
          uid: __expr__
        type: reduce
        expression: Series
        reducer: last
    - refId: Firing
      datasourceUid: __expr__
      model:
        refId: Firing
        datasource:
          type: __expr__
          uid: __expr__
        type: threshold
        expression: Last
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: Messages
      datasourceUid: linewalker-historian
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: Messages
        datasource:
          type: influxdb
          uid: linewalker-historian
        query: |-
          import "array"
          import "dict"
          import "math"
          import "regexp"
          import "strings"
          eventsBucket = "linewalker"
          inScope = /^(demo)$/
          growthFactor = 2.0
          smallestShare = 0.0025
          noPlace = "place not yet known"
          siteLines = [
              {id: "demo", name: "Demo products line", length: 124000.0, nominal_flow: 0.06944444444444445, sample_period: 3000000000, position_decimals: 1.0, position_unit: "km", position_scale: 1000.0, height_unit: "m", height_scale: 1.0, pressure_unit: "kPa", pressure_scale: 1000.0, flow_unit: "m3/h", flow_scale: 0.0002777777777777778, volume_unit: "m3", volume_scale: 1.0},
          ]
          siteSpans = [
              "demo": "7300.0\tS01 and S02\n15900.0\tS02 and S03\n22600.0\tS03 and S04\n31200.0\tS04 and S05\n38100.0\tS05 and S06\n46700.0\tS06 and S07\n55400.0\tS07 and S08\n62200.0\tS08 and S09\n70900.0\tS09 and S10\n77500.0\tS10 and S11\n85800.0\tS11 and S12\n93100.0\tS12 and S13\n101600.0\tS13 and S14\n108400.0\tS14 and S15\n116900.0\tS15 and S16\n1000000000000.0\tS16 and S17",
          ]
          siteValves = [
              "demo": "-1000000000000.0\n7300.0\n15900.0\n22600.0\n31200.0\n38100.0\n46700.0\n55400.0\n62200.0\n70900.0\n77500.0\n85800.0\n93100.0\n101600.0\n108400.0\n116900.0\n1000000000000.0",
          ]
          rightNow = int(v: now())
          aDayAgo = rightNow - int(v: 1d)
          endOfTime = 2200-01-01T00:00:00Z
          aMinuteAhead = time(v: rightNow + int(v: 1m))
          isAhead = (instant) => instant >= int(v: aMinuteAhead)
          readEvents = (measurement, start=time(v: 0), stop=endOfTime) =>
              from(bucket: eventsBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          asRows = (tables=<-) => tables |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")
          newestRows = (tables=<-) => {
              values = tables |> last()
              times = values |> map(fn: (r) => ({r with _field: r._field + "_time", _value: int(v: r._time)}))
              return
                  union(tables: [values |> drop(columns: ["_time"]), times |> drop(columns: ["_time"])])
                      |> set(key: "row", value: "")
                      |> pivot(rowKey: ["row"], columnKey: ["_field"], valueColumn: "_value")
                      |> group()
          }
          lastRows = (tables=<-) => tables |> last() |> asRows() |> group()
          toDict = (tables=<-) => {
              entries = tables |> map(fn: (r) => ({entry: r.key + "\n" + r.value}))
              pairs =
                  union(tables: [entries, array.from(rows: [{entry: "\n"}])])
                      |> group()
                      |> findColumn(fn: (key) => true, column: "entry")
                      |> array.map(fn: (x) => {
                          parts = strings.splitN(v: x, t: "\n", i: 2)
                          return {key: parts[0], value: parts[1]}
                      })
              return dict.fromList(pairs: pairs)
          }
          timeByLine = (tables=<-) =>
              tables
                  |> keep(columns: ["_time", "line"])
                  |> group()
                  |> map(fn: (r) => ({key: r.line, at: int(v: r._time)}))
                  |> group(columns: ["key"])
                  |> max(column: "at")
                  |> map(fn: (r) => ({key: r.key, value: string(v: r.at)}))
                  |> toDict()
          textIn = (texts, key) => dict.get(dict: texts, key: key, default: "")
          instantIn = (instants, key) => int(v: dict.get(dict: instants, key: key, default: "0"))
          laterOf = (a, b) => if a > b then a else b
          unpack = (table, line) =>
              strings.split(v: textIn(texts: table, key: line), t: "\n")
                  |> array.map(fn: (x) => strings.split(v: x, t: "\t"))
          linesById = dict.fromList(pairs: siteLines |> array.map(fn: (x) => ({key: x.id, value: x})))
          lineWith = (id) => dict.get(dict: linesById, key: id, default: siteLines[0])
          everyLine =
              array.from(rows: siteLines |> array.filter(fn: (x) => x.id =~ inScope) |> array.map(fn: (x) => ({line: x.id})))
          changesOf = (measurement, field, start, stop) => {
              during = (a, b) => readEvents(measurement: measurement, start: a, stop: b) |> filter(fn: (r) => r._field == field)
              return
                  union(tables: [during(a: time(v: 0), b: start) |> last(), during(a: start, b: stop)])
                      |> drop(columns: ["_start", "_stop"])
                      |> sort(columns: ["_time"])
          }
          roundedText = (x, decimals) => {
              step = math.pow(x: 10.0, y: decimals)
              return string(v: math.round(x: x * step) / step + 0.0)
          }
          numberText = (x, digits=3.0) =>
              if x == 0.0 then
                  "0"
              else
                  roundedText(x: x, decimals: math.mMax(x: digits - 1.0 - math.floor(x: math.log10(x: math.abs(x: x))), y: 0.0))
          rateText = (line, flow) => numberText(x: flow / line.flow_scale) + " " + line.flow_unit
          shareText = (line, flow) =>
              rateText(line: line, flow: flow) + " (" + numberText(x: 100.0 * flow / line.nominal_flow, digits: 2.0)
                  + "% of nominal flow)"
          volumeText = (line, volume) => numberText(x: volume / line.volume_scale) + " " + line.volume_unit
          alongText = (line, position) => roundedText(x: position / line.position_scale, decimals: line.position_decimals)
          markedText = (line, figures) =>
              if line.position_unit == "km" then
                  "km " + figures
              else if line.position_unit == "mi" then
                  "mile " + figures
              else
                  figures + " " + line.position_unit
          chainageText = (line, position) => markedText(line: line, figures: alongText(line: line, position: position))
          intervalText = (line, low, high) =>
              markedText(
                  line: line,
                  figures: alongText(line: line, position: low) + " to " + alongText(line: line, position: high),
              )
          placeText = (line, position) => {
              spans = unpack(table: siteSpans, line: line.id) |> array.filter(fn: (x) => position < float(v: x[0]))
              return chainageText(line: line, position: position) + ", between " + spans[0][1]
          }
          momentText = (instant) =>
              strings.replaceAll(v: strings.substring(v: string(v: time(v: instant)), start: 0, end: 19), t: "T", u: " ") + " UTC"
          causeText = (cause) => if cause == "" then "" else " (cause: " + cause + ")"
          withLeakWords = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      line = lineWith(id: r.line)
                      placed = exists r.position and r.position_time >= r.score_time
                      return {r with
                          alarmed: if exists r.alarmed_at then 1 else r.alarmed,
                          placed: placed,
                          place_text: if placed then placeText(line: line, position: r.position) else noPlace,
                          interval_text:
                              if exists r.position_low and exists r.position_high and r.position_low_time >= r.score_time then
                                  intervalText(line: line, low: r.position_low, high: r.position_high)
                              else
                                  "unknown",
                          rate_text:
                              if exists r.rate and r.rate_time >= r.score_time then
                                  shareText(line: line, flow: r.rate)
                              else
                                  "unknown",
                          volume_text:
                              if exists r.volume and r.volume_time >= r.score_time then
                                  volumeText(line: line, volume: r.volume)
                              else
                                  "unknown",
                          end: if r.ended == 1 and exists r.ended_at then r.ended_at else 0,
                      }
                  })
          leakText = (r) =>
              "Place: " + r.place_text + " (95% interval: " + r.interval_text + "). Rate: " + r.rate_text + ". Lost: "
                  + r.volume_text + ". Since " + momentText(instant: r.onset) + ". Score " + string(v: r.score) + "."
                  + (if r.end > 0 then " Ended " + momentText(instant: r.end) + "." else "")
          sectionAround = (line, position) => {
              ends = unpack(table: siteValves, line: line) |> array.map(fn: (x) => float(v: x[0]))
              before = length(arr: ends |> array.filter(fn: (x) => position > x))
              return {start: ends[before - 1], end: ends[before]}
          }
          followCourse = (course, r) => {
              smallest = smallestShare * lineWith(id: r.line).nominal_flow
              rate = if exists r.rate and r.rate > smallest then r.rate else smallest
              position = if exists r.position then r.position else course.position
              uncertainty =
                  if exists r.position_low and exists r.position_high then (r.position_high - r.position_low) / 2.0 else 0.0
              ruptured = course.ruptured or exists r.rupture and r.rupture
              afresh = r.alarmed > course.alarmed or ruptured and not course.ruptured
              grown = rate >= growthFactor * course.rate
              moved =
                  course.placed and (position <= course.start or position > course.end)
                      and math.abs(x: position - course.position) > uncertainty
              told = if afresh or grown or moved or not course.placed then position else course.position
              section = sectionAround(line: r.line, position: told)
              return {
                  alarmed: if afresh then r.alarmed else course.alarmed,
                  ruptured: ruptured,
                  rate: if afresh or grown or moved and rate > course.rate then rate else course.rate,
                  placed: exists r.position or course.placed and not afresh,
                  position: told,
                  start: section.start,
                  end: section.end,
                  at: if afresh then 0 else if grown or moved then int(v: r._time) else course.at,
                  change: if grown then "GROWN" else if moved then "MOVED" else course.change,
              }
          }
          noCourse =
              {alarmed: -1, ruptured: false, rate: 0.0, placed: false, position: 0.0, start: 0.0, end: 0.0, at: 0, change: ""}
          worseningsOf = (ids) =>
              readEvents(measurement: "leak", stop: aMinuteAhead)
                  |> filter(fn: (r) => r.id =~ ids and r._field =~ /^(alarmed|rupture|rate|position|position_low|position_high)$/)
                  |> asRows()
                  |> filter(fn: (r) => exists r.alarmed)
                  |> sort(columns: ["_time"])
                  |> reduce(
                      identity: noCourse,
                      fn: (r, accumulator) =>
                          if r.alarmed > accumulator.alarmed or not accumulator.ruptured and exists r.rupture and r.rupture
                              or exists r.rate and r.rate >= growthFactor * accumulator.rate
                              or exists r.position
                                  and (not accumulator.placed or r.position <= accumulator.start or r.position > accumulator.end)
                          then
                              followCourse(course: accumulator, r: r)
                          else
                              accumulator,
                  )
                  |> group()
                  |> map(fn: (r) => ({key: r.line + " " + r.id, value: string(v: r.at) + "\t" + r.change}))
                  |> toDict()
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
          withResponses = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      isLeak = r.kind == "leak_alarm" or r.kind == "leak_warning"
                      close = lastEntry(r: r, action: "close")
                      shelf = lastEntry(r: r, action: "shelve")
                      unshelve = lastEntry(r: r, action: "unshelve")
                      acknowledgement = lastEntry(r: r, action: "acknowledge")
                      timedAhead = isAhead(instant: shelf.at) and shelf.at < shelf.until
                      shelvedAt = if timedAhead or isLeak and shelf.seen < r.since then 0 else shelf.at
                      unshelvedAt = if isLeak and unshelve.seen < r.since then 0 else unshelve.at
                      answered =
                          if isLeak or isAhead(instant: acknowledgement.at) then
                              acknowledgement.seen
                          else
                              laterOf(a: acknowledgement.at, b: acknowledgement.seen)
                      neverAnswered = r.worse != "" and laterOf(a: acknowledgement.seen, b: shelf.seen) < r.raised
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
          isCalling = (r) => r.state == "unacknowledged" or r.state == "acknowledged"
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
          ruptureRule = respondedLeaks |> filter(fn: (r) => r.rupture) |> asRule(firing: isCalling)
          withEveryLine = (tables=<-) =>
              union(
                  tables: [
                      tables,
                      everyLine |> map(fn: (r) => ({line: r.line, alarm: "-", firing: false, summary: "-", description: "-"})),
                  ],
              )
                  |> map(fn: (r) => ({r with _time: now(), _value: if r.firing then 1 else 0}))
          asMessages = (tables=<-) =>
              tables
                  |> withEveryLine()
                  |> group(columns: ["line", "alarm", "summary", "description"])
                  |> drop(columns: ["firing"])
          ruptureRule |> asMessages()
    - refId: Words
      datasourceUid: __expr__
      model:
        refId: Words
        datasource:
          type: __expr__
          uid: __expr__
        type: reduce
        expression: Messages
        reducer: last
  - uid: linewalker-leak-worse
    title: Leak worse
    condition: Firing
    for: 0s
    keepFiringFor: 0s
    noDataState: KeepLast
    execErrState: KeepLast
    missing_series_evals_to_resolve: 360
    labels:
      source: linewalker
      severity: critical
      call: first
    annotations:
      summary: '{{ with (index .Values "Words").Labels.summary }}{{ . }}{{ else }}Leak worse on {{ .Labels.line }}{{ end }}'
      description: '{{ with (index .Values "Words").Labels.description }}{{ . }}{{ else }}See the console.{{ end }}'
      console: http://127.0.0.1:8470/?line={{ .Labels.line | urlquery }}&alarm={{ .Labels.alarm | urlquery }}
      dashboard: '{{ externalURL }}d/linewalker-leak?var-line={{ .Labels.line | urlquery }}&var-leak={{ .Labels.alarm | urlquery
        }}'
    data:
    - refId: Series
      datasourceUid: linewalker-historian
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: Series
        datasource:
          type: influxdb
          uid: linewalker-historian
        query: |-
          import "array"
          import "dict"
          import "math"
          import "regexp"
          import "strings"
          eventsBucket = "linewalker"
          inScope = /^(demo)$/
          growthFactor = 2.0
          smallestShare = 0.0025
          noPlace = "place not yet known"
          siteLines = [
              {id: "demo", name: "Demo products line", length: 124000.0, nominal_flow: 0.06944444444444445, sample_period: 3000000000, position_decimals: 1.0, position_unit: "km", position_scale: 1000.0, height_unit: "m", height_scale: 1.0, pressure_unit: "kPa", pressure_scale: 1000.0, flow_unit: "m3/h", flow_scale: 0.0002777777777777778, volume_unit: "m3", volume_scale: 1.0},
          ]
          siteSpans = [
              "demo": "7300.0\tS01 and S02\n15900.0\tS02 and S03\n22600.0\tS03 and S04\n31200.0\tS04 and S05\n38100.0\tS05 and S06\n46700.0\tS06 and S07\n55400.0\tS07 and S08\n62200.0\tS08 and S09\n70900.0\tS09 and S10\n77500.0\tS10 and S11\n85800.0\tS11 and S12\n93100.0\tS12 and S13\n101600.0\tS13 and S14\n108400.0\tS14 and S15\n116900.0\tS15 and S16\n1000000000000.0\tS16 and S17",
          ]
          siteValves = [
              "demo": "-1000000000000.0\n7300.0\n15900.0\n22600.0\n31200.0\n38100.0\n46700.0\n55400.0\n62200.0\n70900.0\n77500.0\n85800.0\n93100.0\n101600.0\n108400.0\n116900.0\n1000000000000.0",
          ]
          rightNow = int(v: now())
          aDayAgo = rightNow - int(v: 1d)
          endOfTime = 2200-01-01T00:00:00Z
          aMinuteAhead = time(v: rightNow + int(v: 1m))
          isAhead = (instant) => instant >= int(v: aMinuteAhead)
          readEvents = (measurement, start=time(v: 0), stop=endOfTime) =>
              from(bucket: eventsBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          asRows = (tables=<-) => tables |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")
          newestRows = (tables=<-) => {
              values = tables |> last()
              times = values |> map(fn: (r) => ({r with _field: r._field + "_time", _value: int(v: r._time)}))
              return
                  union(tables: [values |> drop(columns: ["_time"]), times |> drop(columns: ["_time"])])
                      |> set(key: "row", value: "")
                      |> pivot(rowKey: ["row"], columnKey: ["_field"], valueColumn: "_value")
                      |> group()
          }
          lastRows = (tables=<-) => tables |> last() |> asRows() |> group()
          toDict = (tables=<-) => {
              entries = tables |> map(fn: (r) => ({entry: r.key + "\n" + r.value}))
              pairs =
                  union(tables: [entries, array.from(rows: [{entry: "\n"}])])
                      |> group()
                      |> findColumn(fn: (key) => true, column: "entry")
                      |> array.map(fn: (x) => {
                          parts = strings.splitN(v: x, t: "\n", i: 2)
                          return {key: parts[0], value: parts[1]}
                      })
              return dict.fromList(pairs: pairs)
          }
          timeByLine = (tables=<-) =>
              tables
                  |> keep(columns: ["_time", "line"])
                  |> group()
                  |> map(fn: (r) => ({key: r.line, at: int(v: r._time)}))
                  |> group(columns: ["key"])
                  |> max(column: "at")
                  |> map(fn: (r) => ({key: r.key, value: string(v: r.at)}))
                  |> toDict()
          textIn = (texts, key) => dict.get(dict: texts, key: key, default: "")
          instantIn = (instants, key) => int(v: dict.get(dict: instants, key: key, default: "0"))
          laterOf = (a, b) => if a > b then a else b
          unpack = (table, line) =>
              strings.split(v: textIn(texts: table, key: line), t: "\n")
                  |> array.map(fn: (x) => strings.split(v: x, t: "\t"))
          linesById = dict.fromList(pairs: siteLines |> array.map(fn: (x) => ({key: x.id, value: x})))
          lineWith = (id) => dict.get(dict: linesById, key: id, default: siteLines[0])
          everyLine =
              array.from(rows: siteLines |> array.filter(fn: (x) => x.id =~ inScope) |> array.map(fn: (x) => ({line: x.id})))
          changesOf = (measurement, field, start, stop) => {
              during = (a, b) => readEvents(measurement: measurement, start: a, stop: b) |> filter(fn: (r) => r._field == field)
              return
                  union(tables: [during(a: time(v: 0), b: start) |> last(), during(a: start, b: stop)])
                      |> drop(columns: ["_start", "_stop"])
                      |> sort(columns: ["_time"])
          }
          roundedText = (x, decimals) => {
              step = math.pow(x: 10.0, y: decimals)
              return string(v: math.round(x: x * step) / step + 0.0)
          }
          numberText = (x, digits=3.0) =>
              if x == 0.0 then
                  "0"
              else
                  roundedText(x: x, decimals: math.mMax(x: digits - 1.0 - math.floor(x: math.log10(x: math.abs(x: x))), y: 0.0))
          rateText = (line, flow) => numberText(x: flow / line.flow_scale) + " " + line.flow_unit
          shareText = (line, flow) =>
              rateText(line: line, flow: flow) + " (" + numberText(x: 100.0 * flow / line.nominal_flow, digits: 2.0)
                  + "% of nominal flow)"
          volumeText = (line, volume) => numberText(x: volume / line.volume_scale) + " " + line.volume_unit
          alongText = (line, position) => roundedText(x: position / line.position_scale, decimals: line.position_decimals)
          markedText = (line, figures) =>
              if line.position_unit == "km" then
                  "km " + figures
              else if line.position_unit == "mi" then
                  "mile " + figures
              else
                  figures + " " + line.position_unit
          chainageText = (line, position) => markedText(line: line, figures: alongText(line: line, position: position))
          intervalText = (line, low, high) =>
              markedText(
                  line: line,
                  figures: alongText(line: line, position: low) + " to " + alongText(line: line, position: high),
              )
          placeText = (line, position) => {
              spans = unpack(table: siteSpans, line: line.id) |> array.filter(fn: (x) => position < float(v: x[0]))
              return chainageText(line: line, position: position) + ", between " + spans[0][1]
          }
          momentText = (instant) =>
              strings.replaceAll(v: strings.substring(v: string(v: time(v: instant)), start: 0, end: 19), t: "T", u: " ") + " UTC"
          causeText = (cause) => if cause == "" then "" else " (cause: " + cause + ")"
          withLeakWords = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      line = lineWith(id: r.line)
                      placed = exists r.position and r.position_time >= r.score_time
                      return {r with
                          alarmed: if exists r.alarmed_at then 1 else r.alarmed,
                          placed: placed,
                          place_text: if placed then placeText(line: line, position: r.position) else noPlace,
                          interval_text:
                              if exists r.position_low and exists r.position_high and r.position_low_time >= r.score_time then
                                  intervalText(line: line, low: r.position_low, high: r.position_high)
                              else
                                  "unknown",
                          rate_text:
                              if exists r.rate and r.rate_time >= r.score_time then
                                  shareText(line: line, flow: r.rate)
                              else
                                  "unknown",
                          volume_text:
                              if exists r.volume and r.volume_time >= r.score_time then
                                  volumeText(line: line, volume: r.volume)
                              else
                                  "unknown",
                          end: if r.ended == 1 and exists r.ended_at then r.ended_at else 0,
                      }
                  })
          leakText = (r) =>
              "Place: " + r.place_text + " (95% interval: " + r.interval_text + "). Rate: " + r.rate_text + ". Lost: "
                  + r.volume_text + ". Since " + momentText(instant: r.onset) + ". Score " + string(v: r.score) + "."
                  + (if r.end > 0 then " Ended " + momentText(instant: r.end) + "." else "")
          sectionAround = (line, position) => {
              ends = unpack(table: siteValves, line: line) |> array.map(fn: (x) => float(v: x[0]))
              before = length(arr: ends |> array.filter(fn: (x) => position > x))
              return {start: ends[before - 1], end: ends[before]}
          }
          followCourse = (course, r) => {
              smallest = smallestShare * lineWith(id: r.line).nominal_flow
              rate = if exists r.rate and r.rate > smallest then r.rate else smallest
              position = if exists r.position then r.position else course.position
              uncertainty =
                  if exists r.position_low and exists r.position_high then (r.position_high - r.position_low) / 2.0 else 0.0
              ruptured = course.ruptured or exists r.rupture and r.rupture
              afresh = r.alarmed > course.alarmed or ruptured and not course.ruptured
              grown = rate >= growthFactor * course.rate
              moved =
                  course.placed and (position <= course.start or position > course.end)
                      and math.abs(x: position - course.position) > uncertainty
              told = if afresh or grown or moved or not course.placed then position else course.position
              section = sectionAround(line: r.line, position: told)
              return {
                  alarmed: if afresh then r.alarmed else course.alarmed,
                  ruptured: ruptured,
                  rate: if afresh or grown or moved and rate > course.rate then rate else course.rate,
                  placed: exists r.position or course.placed and not afresh,
                  position: told,
                  start: section.start,
                  end: section.end,
                  at: if afresh then 0 else if grown or moved then int(v: r._time) else course.at,
                  change: if grown then "GROWN" else if moved then "MOVED" else course.change,
              }
          }
          noCourse =
              {alarmed: -1, ruptured: false, rate: 0.0, placed: false, position: 0.0, start: 0.0, end: 0.0, at: 0, change: ""}
          worseningsOf = (ids) =>
              readEvents(measurement: "leak", stop: aMinuteAhead)
                  |> filter(fn: (r) => r.id =~ ids and r._field =~ /^(alarmed|rupture|rate|position|position_low|position_high)$/)
                  |> asRows()
                  |> filter(fn: (r) => exists r.alarmed)
                  |> sort(columns: ["_time"])
                  |> reduce(
                      identity: noCourse,
                      fn: (r, accumulator) =>
                          if r.alarmed > accumulator.alarmed or not accumulator.ruptured and exists r.rupture and r.rupture
                              or exists r.rate and r.rate >= growthFactor * accumulator.rate
                              or exists r.position
                                  and (not accumulator.placed or r.position <= accumulator.start or r.position > accumulator.end)
                          then
                              followCourse(course: accumulator, r: r)
                          else
                              accumulator,
                  )
                  |> group()
                  |> map(fn: (r) => ({key: r.line + " " + r.id, value: string(v: r.at) + "\t" + r.change}))
                  |> toDict()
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
          withResponses = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      isLeak = r.kind == "leak_alarm" or r.kind == "leak_warning"
                      close = lastEntry(r: r, action: "close")
                      shelf = lastEntry(r: r, action: "shelve")
                      unshelve = lastEntry(r: r, action: "unshelve")
                      acknowledgement = lastEntry(r: r, action: "acknowledge")
                      timedAhead = isAhead(instant: shelf.at) and shelf.at < shelf.until
                      shelvedAt = if timedAhead or isLeak and shelf.seen < r.since then 0 else shelf.at
                      unshelvedAt = if isLeak and unshelve.seen < r.since then 0 else unshelve.at
                      answered =
                          if isLeak or isAhead(instant: acknowledgement.at) then
                              acknowledgement.seen
                          else
                              laterOf(a: acknowledgement.at, b: acknowledgement.seen)
                      neverAnswered = r.worse != "" and laterOf(a: acknowledgement.seen, b: shelf.seen) < r.raised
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
          worseRule = respondedLeaks |> asRule(firing: (r) => r.worse != "" and r.state == "unacknowledged")
          withEveryLine = (tables=<-) =>
              union(
                  tables: [
                      tables,
                      everyLine |> map(fn: (r) => ({line: r.line, alarm: "-", firing: false, summary: "-", description: "-"})),
                  ],
              )
                  |> map(fn: (r) => ({r with _time: now(), _value: if r.firing then 1 else 0}))
          asInstances = (tables=<-) =>
              tables
                  |> withEveryLine()
                  |> group(columns: ["line", "alarm"])
                  |> keep(columns: ["_time", "_value", "line", "alarm"])
          worseRule |> asInstances()
    - refId: Last
      datasourceUid: __expr__
      model:
        refId: Last
        datasource:
          type: __expr__
          uid: __expr__
        type: reduce
        expression: Series
        reducer: last
    - refId: Firing
      datasourceUid: __expr__
      model:
        refId: Firing
        datasource:
          type: __expr__
          uid: __expr__
        type: threshold
        expression: Last
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: Messages
      datasourceUid: linewalker-historian
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: Messages
        datasource:
          type: influxdb
          uid: linewalker-historian
        query: |-
          import "array"
          import "dict"
          import "math"
          import "regexp"
          import "strings"
          eventsBucket = "linewalker"
          inScope = /^(demo)$/
          growthFactor = 2.0
          smallestShare = 0.0025
          noPlace = "place not yet known"
          siteLines = [
              {id: "demo", name: "Demo products line", length: 124000.0, nominal_flow: 0.06944444444444445, sample_period: 3000000000, position_decimals: 1.0, position_unit: "km", position_scale: 1000.0, height_unit: "m", height_scale: 1.0, pressure_unit: "kPa", pressure_scale: 1000.0, flow_unit: "m3/h", flow_scale: 0.0002777777777777778, volume_unit: "m3", volume_scale: 1.0},
          ]
          siteSpans = [
              "demo": "7300.0\tS01 and S02\n15900.0\tS02 and S03\n22600.0\tS03 and S04\n31200.0\tS04 and S05\n38100.0\tS05 and S06\n46700.0\tS06 and S07\n55400.0\tS07 and S08\n62200.0\tS08 and S09\n70900.0\tS09 and S10\n77500.0\tS10 and S11\n85800.0\tS11 and S12\n93100.0\tS12 and S13\n101600.0\tS13 and S14\n108400.0\tS14 and S15\n116900.0\tS15 and S16\n1000000000000.0\tS16 and S17",
          ]
          siteValves = [
              "demo": "-1000000000000.0\n7300.0\n15900.0\n22600.0\n31200.0\n38100.0\n46700.0\n55400.0\n62200.0\n70900.0\n77500.0\n85800.0\n93100.0\n101600.0\n108400.0\n116900.0\n1000000000000.0",
          ]
          rightNow = int(v: now())
          aDayAgo = rightNow - int(v: 1d)
          endOfTime = 2200-01-01T00:00:00Z
          aMinuteAhead = time(v: rightNow + int(v: 1m))
          isAhead = (instant) => instant >= int(v: aMinuteAhead)
          readEvents = (measurement, start=time(v: 0), stop=endOfTime) =>
              from(bucket: eventsBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          asRows = (tables=<-) => tables |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")
          newestRows = (tables=<-) => {
              values = tables |> last()
              times = values |> map(fn: (r) => ({r with _field: r._field + "_time", _value: int(v: r._time)}))
              return
                  union(tables: [values |> drop(columns: ["_time"]), times |> drop(columns: ["_time"])])
                      |> set(key: "row", value: "")
                      |> pivot(rowKey: ["row"], columnKey: ["_field"], valueColumn: "_value")
                      |> group()
          }
          lastRows = (tables=<-) => tables |> last() |> asRows() |> group()
          toDict = (tables=<-) => {
              entries = tables |> map(fn: (r) => ({entry: r.key + "\n" + r.value}))
              pairs =
                  union(tables: [entries, array.from(rows: [{entry: "\n"}])])
                      |> group()
                      |> findColumn(fn: (key) => true, column: "entry")
                      |> array.map(fn: (x) => {
                          parts = strings.splitN(v: x, t: "\n", i: 2)
                          return {key: parts[0], value: parts[1]}
                      })
              return dict.fromList(pairs: pairs)
          }
          timeByLine = (tables=<-) =>
              tables
                  |> keep(columns: ["_time", "line"])
                  |> group()
                  |> map(fn: (r) => ({key: r.line, at: int(v: r._time)}))
                  |> group(columns: ["key"])
                  |> max(column: "at")
                  |> map(fn: (r) => ({key: r.key, value: string(v: r.at)}))
                  |> toDict()
          textIn = (texts, key) => dict.get(dict: texts, key: key, default: "")
          instantIn = (instants, key) => int(v: dict.get(dict: instants, key: key, default: "0"))
          laterOf = (a, b) => if a > b then a else b
          unpack = (table, line) =>
              strings.split(v: textIn(texts: table, key: line), t: "\n")
                  |> array.map(fn: (x) => strings.split(v: x, t: "\t"))
          linesById = dict.fromList(pairs: siteLines |> array.map(fn: (x) => ({key: x.id, value: x})))
          lineWith = (id) => dict.get(dict: linesById, key: id, default: siteLines[0])
          everyLine =
              array.from(rows: siteLines |> array.filter(fn: (x) => x.id =~ inScope) |> array.map(fn: (x) => ({line: x.id})))
          changesOf = (measurement, field, start, stop) => {
              during = (a, b) => readEvents(measurement: measurement, start: a, stop: b) |> filter(fn: (r) => r._field == field)
              return
                  union(tables: [during(a: time(v: 0), b: start) |> last(), during(a: start, b: stop)])
                      |> drop(columns: ["_start", "_stop"])
                      |> sort(columns: ["_time"])
          }
          roundedText = (x, decimals) => {
              step = math.pow(x: 10.0, y: decimals)
              return string(v: math.round(x: x * step) / step + 0.0)
          }
          numberText = (x, digits=3.0) =>
              if x == 0.0 then
                  "0"
              else
                  roundedText(x: x, decimals: math.mMax(x: digits - 1.0 - math.floor(x: math.log10(x: math.abs(x: x))), y: 0.0))
          rateText = (line, flow) => numberText(x: flow / line.flow_scale) + " " + line.flow_unit
          shareText = (line, flow) =>
              rateText(line: line, flow: flow) + " (" + numberText(x: 100.0 * flow / line.nominal_flow, digits: 2.0)
                  + "% of nominal flow)"
          volumeText = (line, volume) => numberText(x: volume / line.volume_scale) + " " + line.volume_unit
          alongText = (line, position) => roundedText(x: position / line.position_scale, decimals: line.position_decimals)
          markedText = (line, figures) =>
              if line.position_unit == "km" then
                  "km " + figures
              else if line.position_unit == "mi" then
                  "mile " + figures
              else
                  figures + " " + line.position_unit
          chainageText = (line, position) => markedText(line: line, figures: alongText(line: line, position: position))
          intervalText = (line, low, high) =>
              markedText(
                  line: line,
                  figures: alongText(line: line, position: low) + " to " + alongText(line: line, position: high),
              )
          placeText = (line, position) => {
              spans = unpack(table: siteSpans, line: line.id) |> array.filter(fn: (x) => position < float(v: x[0]))
              return chainageText(line: line, position: position) + ", between " + spans[0][1]
          }
          momentText = (instant) =>
              strings.replaceAll(v: strings.substring(v: string(v: time(v: instant)), start: 0, end: 19), t: "T", u: " ") + " UTC"
          causeText = (cause) => if cause == "" then "" else " (cause: " + cause + ")"
          withLeakWords = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      line = lineWith(id: r.line)
                      placed = exists r.position and r.position_time >= r.score_time
                      return {r with
                          alarmed: if exists r.alarmed_at then 1 else r.alarmed,
                          placed: placed,
                          place_text: if placed then placeText(line: line, position: r.position) else noPlace,
                          interval_text:
                              if exists r.position_low and exists r.position_high and r.position_low_time >= r.score_time then
                                  intervalText(line: line, low: r.position_low, high: r.position_high)
                              else
                                  "unknown",
                          rate_text:
                              if exists r.rate and r.rate_time >= r.score_time then
                                  shareText(line: line, flow: r.rate)
                              else
                                  "unknown",
                          volume_text:
                              if exists r.volume and r.volume_time >= r.score_time then
                                  volumeText(line: line, volume: r.volume)
                              else
                                  "unknown",
                          end: if r.ended == 1 and exists r.ended_at then r.ended_at else 0,
                      }
                  })
          leakText = (r) =>
              "Place: " + r.place_text + " (95% interval: " + r.interval_text + "). Rate: " + r.rate_text + ". Lost: "
                  + r.volume_text + ". Since " + momentText(instant: r.onset) + ". Score " + string(v: r.score) + "."
                  + (if r.end > 0 then " Ended " + momentText(instant: r.end) + "." else "")
          sectionAround = (line, position) => {
              ends = unpack(table: siteValves, line: line) |> array.map(fn: (x) => float(v: x[0]))
              before = length(arr: ends |> array.filter(fn: (x) => position > x))
              return {start: ends[before - 1], end: ends[before]}
          }
          followCourse = (course, r) => {
              smallest = smallestShare * lineWith(id: r.line).nominal_flow
              rate = if exists r.rate and r.rate > smallest then r.rate else smallest
              position = if exists r.position then r.position else course.position
              uncertainty =
                  if exists r.position_low and exists r.position_high then (r.position_high - r.position_low) / 2.0 else 0.0
              ruptured = course.ruptured or exists r.rupture and r.rupture
              afresh = r.alarmed > course.alarmed or ruptured and not course.ruptured
              grown = rate >= growthFactor * course.rate
              moved =
                  course.placed and (position <= course.start or position > course.end)
                      and math.abs(x: position - course.position) > uncertainty
              told = if afresh or grown or moved or not course.placed then position else course.position
              section = sectionAround(line: r.line, position: told)
              return {
                  alarmed: if afresh then r.alarmed else course.alarmed,
                  ruptured: ruptured,
                  rate: if afresh or grown or moved and rate > course.rate then rate else course.rate,
                  placed: exists r.position or course.placed and not afresh,
                  position: told,
                  start: section.start,
                  end: section.end,
                  at: if afresh then 0 else if grown or moved then int(v: r._time) else course.at,
                  change: if grown then "GROWN" else if moved then "MOVED" else course.change,
              }
          }
          noCourse =
              {alarmed: -1, ruptured: false, rate: 0.0, placed: false, position: 0.0, start: 0.0, end: 0.0, at: 0, change: ""}
          worseningsOf = (ids) =>
              readEvents(measurement: "leak", stop: aMinuteAhead)
                  |> filter(fn: (r) => r.id =~ ids and r._field =~ /^(alarmed|rupture|rate|position|position_low|position_high)$/)
                  |> asRows()
                  |> filter(fn: (r) => exists r.alarmed)
                  |> sort(columns: ["_time"])
                  |> reduce(
                      identity: noCourse,
                      fn: (r, accumulator) =>
                          if r.alarmed > accumulator.alarmed or not accumulator.ruptured and exists r.rupture and r.rupture
                              or exists r.rate and r.rate >= growthFactor * accumulator.rate
                              or exists r.position
                                  and (not accumulator.placed or r.position <= accumulator.start or r.position > accumulator.end)
                          then
                              followCourse(course: accumulator, r: r)
                          else
                              accumulator,
                  )
                  |> group()
                  |> map(fn: (r) => ({key: r.line + " " + r.id, value: string(v: r.at) + "\t" + r.change}))
                  |> toDict()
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
          withResponses = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      isLeak = r.kind == "leak_alarm" or r.kind == "leak_warning"
                      close = lastEntry(r: r, action: "close")
                      shelf = lastEntry(r: r, action: "shelve")
                      unshelve = lastEntry(r: r, action: "unshelve")
                      acknowledgement = lastEntry(r: r, action: "acknowledge")
                      timedAhead = isAhead(instant: shelf.at) and shelf.at < shelf.until
                      shelvedAt = if timedAhead or isLeak and shelf.seen < r.since then 0 else shelf.at
                      unshelvedAt = if isLeak and unshelve.seen < r.since then 0 else unshelve.at
                      answered =
                          if isLeak or isAhead(instant: acknowledgement.at) then
                              acknowledgement.seen
                          else
                              laterOf(a: acknowledgement.at, b: acknowledgement.seen)
                      neverAnswered = r.worse != "" and laterOf(a: acknowledgement.seen, b: shelf.seen) < r.raised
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
          worseRule = respondedLeaks |> asRule(firing: (r) => r.worse != "" and r.state == "unacknowledged")
          withEveryLine = (tables=<-) =>
              union(
                  tables: [
                      tables,
                      everyLine |> map(fn: (r) => ({line: r.line, alarm: "-", firing: false, summary: "-", description: "-"})),
                  ],
              )
                  |> map(fn: (r) => ({r with _time: now(), _value: if r.firing then 1 else 0}))
          asMessages = (tables=<-) =>
              tables
                  |> withEveryLine()
                  |> group(columns: ["line", "alarm", "summary", "description"])
                  |> drop(columns: ["firing"])
          worseRule |> asMessages()
    - refId: Words
      datasourceUid: __expr__
      model:
        refId: Words
        datasource:
          type: __expr__
          uid: __expr__
        type: reduce
        expression: Messages
        reducer: last
  - uid: linewalker-escalation
    title: Alarm escalated
    condition: Firing
    for: 0s
    keepFiringFor: 0s
    noDataState: KeepLast
    execErrState: KeepLast
    missing_series_evals_to_resolve: 360
    labels:
      source: linewalker
      severity: critical
      call: escalation
    annotations:
      summary: '{{ with (index .Values "Words").Labels.summary }}{{ . }}{{ else }}Alarm escalated on {{ .Labels.line }}{{
        end }}'
      description: '{{ with (index .Values "Words").Labels.description }}{{ . }}{{ else }}See the console.{{ end }}'
      console: http://127.0.0.1:8470/?line={{ .Labels.line | urlquery }}&alarm={{ .Labels.alarm | urlquery }}
      dashboard: '{{ externalURL }}d/linewalker-control?var-line={{ .Labels.line | urlquery }}'
    data:
    - refId: Series
      datasourceUid: linewalker-historian
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: Series
        datasource:
          type: influxdb
          uid: linewalker-historian
        query: |-
          import "array"
          import "dict"
          import "math"
          import "regexp"
          import "strings"
          eventsBucket = "linewalker"
          samplesBucket = "linewalker/samples"
          inScope = /^(demo)$/
          analyzerSilentAfter = 60000000000
          noDataAfter = 120000000000
          cannotJudgeAfter = 1200000000000
          faultAfter = 20000000000
          growthFactor = 2.0
          smallestShare = 0.0025
          noPlace = "place not yet known"
          escalateAfter = 900000000000
          siteLines = [
              {id: "demo", name: "Demo products line", length: 124000.0, nominal_flow: 0.06944444444444445, sample_period: 3000000000, position_decimals: 1.0, position_unit: "km", position_scale: 1000.0, height_unit: "m", height_scale: 1.0, pressure_unit: "kPa", pressure_scale: 1000.0, flow_unit: "m3/h", flow_scale: 0.0002777777777777778, volume_unit: "m3", volume_scale: 1.0},
          ]
          siteSpans = [
              "demo": "7300.0\tS01 and S02\n15900.0\tS02 and S03\n22600.0\tS03 and S04\n31200.0\tS04 and S05\n38100.0\tS05 and S06\n46700.0\tS06 and S07\n55400.0\tS07 and S08\n62200.0\tS08 and S09\n70900.0\tS09 and S10\n77500.0\tS10 and S11\n85800.0\tS11 and S12\n93100.0\tS12 and S13\n101600.0\tS13 and S14\n108400.0\tS14 and S15\n116900.0\tS15 and S16\n1000000000000.0\tS16 and S17",
          ]
          siteValves = [
              "demo": "-1000000000000.0\n7300.0\n15900.0\n22600.0\n31200.0\n38100.0\n46700.0\n55400.0\n62200.0\n70900.0\n77500.0\n85800.0\n93100.0\n101600.0\n108400.0\n116900.0\n1000000000000.0",
          ]
          rightNow = int(v: now())
          aDayAgo = rightNow - int(v: 1d)
          endOfTime = 2200-01-01T00:00:00Z
          aMinuteAhead = time(v: rightNow + int(v: 1m))
          isAhead = (instant) => instant >= int(v: aMinuteAhead)
          readEvents = (measurement, start=time(v: 0), stop=endOfTime) =>
              from(bucket: eventsBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          readLive = (measurement, start=time(v: 0), stop=aMinuteAhead) =>
              from(bucket: samplesBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          asRows = (tables=<-) => tables |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")
          newestRows = (tables=<-) => {
              values = tables |> last()
              times = values |> map(fn: (r) => ({r with _field: r._field + "_time", _value: int(v: r._time)}))
              return
                  union(tables: [values |> drop(columns: ["_time"]), times |> drop(columns: ["_time"])])
                      |> set(key: "row", value: "")
                      |> pivot(rowKey: ["row"], columnKey: ["_field"], valueColumn: "_value")
                      |> group()
          }
          lastRows = (tables=<-) => tables |> last() |> asRows() |> group()
          toDict = (tables=<-) => {
              entries = tables |> map(fn: (r) => ({entry: r.key + "\n" + r.value}))
              pairs =
                  union(tables: [entries, array.from(rows: [{entry: "\n"}])])
                      |> group()
                      |> findColumn(fn: (key) => true, column: "entry")
                      |> array.map(fn: (x) => {
                          parts = strings.splitN(v: x, t: "\n", i: 2)
                          return {key: parts[0], value: parts[1]}
                      })
              return dict.fromList(pairs: pairs)
          }
          timeByLine = (tables=<-) =>
              tables
                  |> keep(columns: ["_time", "line"])
                  |> group()
                  |> map(fn: (r) => ({key: r.line, at: int(v: r._time)}))
                  |> group(columns: ["key"])
                  |> max(column: "at")
                  |> map(fn: (r) => ({key: r.key, value: string(v: r.at)}))
                  |> toDict()
          textIn = (texts, key) => dict.get(dict: texts, key: key, default: "")
          instantIn = (instants, key) => int(v: dict.get(dict: instants, key: key, default: "0"))
          laterOf = (a, b) => if a > b then a else b
          unpack = (table, line) =>
              strings.split(v: textIn(texts: table, key: line), t: "\n")
                  |> array.map(fn: (x) => strings.split(v: x, t: "\t"))
          linesById = dict.fromList(pairs: siteLines |> array.map(fn: (x) => ({key: x.id, value: x})))
          lineWith = (id) => dict.get(dict: linesById, key: id, default: siteLines[0])
          everyLine =
              array.from(rows: siteLines |> array.filter(fn: (x) => x.id =~ inScope) |> array.map(fn: (x) => ({line: x.id})))
          changesOf = (measurement, field, start, stop) => {
              during = (a, b) => readEvents(measurement: measurement, start: a, stop: b) |> filter(fn: (r) => r._field == field)
              return
                  union(tables: [during(a: time(v: 0), b: start) |> last(), during(a: start, b: stop)])
                      |> drop(columns: ["_start", "_stop"])
                      |> sort(columns: ["_time"])
          }
          roundedText = (x, decimals) => {
              step = math.pow(x: 10.0, y: decimals)
              return string(v: math.round(x: x * step) / step + 0.0)
          }
          numberText = (x, digits=3.0) =>
              if x == 0.0 then
                  "0"
              else
                  roundedText(x: x, decimals: math.mMax(x: digits - 1.0 - math.floor(x: math.log10(x: math.abs(x: x))), y: 0.0))
          rateText = (line, flow) => numberText(x: flow / line.flow_scale) + " " + line.flow_unit
          shareText = (line, flow) =>
              rateText(line: line, flow: flow) + " (" + numberText(x: 100.0 * flow / line.nominal_flow, digits: 2.0)
                  + "% of nominal flow)"
          volumeText = (line, volume) => numberText(x: volume / line.volume_scale) + " " + line.volume_unit
          alongText = (line, position) => roundedText(x: position / line.position_scale, decimals: line.position_decimals)
          markedText = (line, figures) =>
              if line.position_unit == "km" then
                  "km " + figures
              else if line.position_unit == "mi" then
                  "mile " + figures
              else
                  figures + " " + line.position_unit
          chainageText = (line, position) => markedText(line: line, figures: alongText(line: line, position: position))
          intervalText = (line, low, high) =>
              markedText(
                  line: line,
                  figures: alongText(line: line, position: low) + " to " + alongText(line: line, position: high),
              )
          placeText = (line, position) => {
              spans = unpack(table: siteSpans, line: line.id) |> array.filter(fn: (x) => position < float(v: x[0]))
              return chainageText(line: line, position: position) + ", between " + spans[0][1]
          }
          momentText = (instant) =>
              strings.replaceAll(v: strings.substring(v: string(v: time(v: instant)), start: 0, end: 19), t: "T", u: " ") + " UTC"
          withReason = (text, reason) => if reason == "" then text else text + ": " + reason
          causeText = (cause) => if cause == "" then "" else " (cause: " + cause + ")"
          withLeakWords = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      line = lineWith(id: r.line)
                      placed = exists r.position and r.position_time >= r.score_time
                      return {r with
                          alarmed: if exists r.alarmed_at then 1 else r.alarmed,
                          placed: placed,
                          place_text: if placed then placeText(line: line, position: r.position) else noPlace,
                          interval_text:
                              if exists r.position_low and exists r.position_high and r.position_low_time >= r.score_time then
                                  intervalText(line: line, low: r.position_low, high: r.position_high)
                              else
                                  "unknown",
                          rate_text:
                              if exists r.rate and r.rate_time >= r.score_time then
                                  shareText(line: line, flow: r.rate)
                              else
                                  "unknown",
                          volume_text:
                              if exists r.volume and r.volume_time >= r.score_time then
                                  volumeText(line: line, volume: r.volume)
                              else
                                  "unknown",
                          end: if r.ended == 1 and exists r.ended_at then r.ended_at else 0,
                      }
                  })
          leakText = (r) =>
              "Place: " + r.place_text + " (95% interval: " + r.interval_text + "). Rate: " + r.rate_text + ". Lost: "
                  + r.volume_text + ". Since " + momentText(instant: r.onset) + ". Score " + string(v: r.score) + "."
                  + (if r.end > 0 then " Ended " + momentText(instant: r.end) + "." else "")
          sectionAround = (line, position) => {
              ends = unpack(table: siteValves, line: line) |> array.map(fn: (x) => float(v: x[0]))
              before = length(arr: ends |> array.filter(fn: (x) => position > x))
              return {start: ends[before - 1], end: ends[before]}
          }
          followCourse = (course, r) => {
              smallest = smallestShare * lineWith(id: r.line).nominal_flow
              rate = if exists r.rate and r.rate > smallest then r.rate else smallest
              position = if exists r.position then r.position else course.position
              uncertainty =
                  if exists r.position_low and exists r.position_high then (r.position_high - r.position_low) / 2.0 else 0.0
              ruptured = course.ruptured or exists r.rupture and r.rupture
              afresh = r.alarmed > course.alarmed or ruptured and not course.ruptured
              grown = rate >= growthFactor * course.rate
              moved =
                  course.placed and (position <= course.start or position > course.end)
                      and math.abs(x: position - course.position) > uncertainty
              told = if afresh or grown or moved or not course.placed then position else course.position
              section = sectionAround(line: r.line, position: told)
              return {
                  alarmed: if afresh then r.alarmed else course.alarmed,
                  ruptured: ruptured,
                  rate: if afresh or grown or moved and rate > course.rate then rate else course.rate,
                  placed: exists r.position or course.placed and not afresh,
                  position: told,
                  start: section.start,
                  end: section.end,
                  at: if afresh then 0 else if grown or moved then int(v: r._time) else course.at,
                  change: if grown then "GROWN" else if moved then "MOVED" else course.change,
              }
          }
          noCourse =
              {alarmed: -1, ruptured: false, rate: 0.0, placed: false, position: 0.0, start: 0.0, end: 0.0, at: 0, change: ""}
          worseningsOf = (ids) =>
              readEvents(measurement: "leak", stop: aMinuteAhead)
                  |> filter(fn: (r) => r.id =~ ids and r._field =~ /^(alarmed|rupture|rate|position|position_low|position_high)$/)
                  |> asRows()
                  |> filter(fn: (r) => exists r.alarmed)
                  |> sort(columns: ["_time"])
                  |> reduce(
                      identity: noCourse,
                      fn: (r, accumulator) =>
                          if r.alarmed > accumulator.alarmed or not accumulator.ruptured and exists r.rupture and r.rupture
                              or exists r.rate and r.rate >= growthFactor * accumulator.rate
                              or exists r.position
                                  and (not accumulator.placed or r.position <= accumulator.start or r.position > accumulator.end)
                          then
                              followCourse(course: accumulator, r: r)
                          else
                              accumulator,
                  )
                  |> group()
                  |> map(fn: (r) => ({key: r.line + " " + r.id, value: string(v: r.at) + "\t" + r.change}))
                  |> toDict()
          lastSamples = readLive(measurement: "sample") |> filter(fn: (r) => r._field == "value") |> last() |> timeByLine()
          analyzersLast = (field) =>
              readLive(measurement: "health") |> filter(fn: (r) => r.service == "analyzer" and r._field == field) |> last()
          lastHeartbeats = analyzersLast(field: "problem") |> timeByLine()
          watermarks =
              analyzersLast(field: "complete_until") |> map(fn: (r) => ({key: r.line, value: string(v: r._value)})) |> toDict()
          assessedTimes = () => readLive(measurement: "assessment") |> filter(fn: (r) => r._field == "can_judge")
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
          analysedUntil = (line) => {
              sampled = instantIn(instants: lastSamples, key: line)
              reached = instantIn(instants: watermarks, key: line)
              return if sampled < reached then sampled else reached
          }
          isSilent = (line) => rightNow - instantIn(instants: lastHeartbeats, key: line) >= analyzerSilentAfter
          hasNoData = (line) => rightNow - analysedUntil(line: line) >= noDataAfter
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
          withResponses = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      isLeak = r.kind == "leak_alarm" or r.kind == "leak_warning"
                      close = lastEntry(r: r, action: "close")
                      shelf = lastEntry(r: r, action: "shelve")
                      unshelve = lastEntry(r: r, action: "unshelve")
                      acknowledgement = lastEntry(r: r, action: "acknowledge")
                      timedAhead = isAhead(instant: shelf.at) and shelf.at < shelf.until
                      shelvedAt = if timedAhead or isLeak and shelf.seen < r.since then 0 else shelf.at
                      unshelvedAt = if isLeak and unshelve.seen < r.since then 0 else unshelve.at
                      answered =
                          if isLeak or isAhead(instant: acknowledgement.at) then
                              acknowledgement.seen
                          else
                              laterOf(a: acknowledgement.at, b: acknowledgement.seen)
                      neverAnswered = r.worse != "" and laterOf(a: acknowledgement.seen, b: shelf.seen) < r.raised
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
          unansweredFor = (span, atOnce) =>
              union(tables: [leakAlarms, watchAlarms])
                  |> group()
                  |> withResponses()
                  |> asRule(firing: (r) =>
                      r.state == "unacknowledged" and not r.masked and r.since > 0
                          and (atOnce(r: r) or rightNow - r.calling_since >= span))
          escalationRule = unansweredFor(span: escalateAfter, atOnce: (r) => r.restarted or r.rupture)
          withEveryLine = (tables=<-) =>
              union(
                  tables: [
                      tables,
                      everyLine |> map(fn: (r) => ({line: r.line, alarm: "-", firing: false, summary: "-", description: "-"})),
                  ],
              )
                  |> map(fn: (r) => ({r with _time: now(), _value: if r.firing then 1 else 0}))
          asInstances = (tables=<-) =>
              tables
                  |> withEveryLine()
                  |> group(columns: ["line", "alarm"])
                  |> keep(columns: ["_time", "_value", "line", "alarm"])
          escalationRule |> asInstances()
    - refId: Last
      datasourceUid: __expr__
      model:
        refId: Last
        datasource:
          type: __expr__
          uid: __expr__
        type: reduce
        expression: Series
        reducer: last
    - refId: Firing
      datasourceUid: __expr__
      model:
        refId: Firing
        datasource:
          type: __expr__
          uid: __expr__
        type: threshold
        expression: Last
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: Messages
      datasourceUid: linewalker-historian
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: Messages
        datasource:
          type: influxdb
          uid: linewalker-historian
        query: |-
          import "array"
          import "dict"
          import "math"
          import "regexp"
          import "strings"
          eventsBucket = "linewalker"
          samplesBucket = "linewalker/samples"
          inScope = /^(demo)$/
          analyzerSilentAfter = 60000000000
          noDataAfter = 120000000000
          cannotJudgeAfter = 1200000000000
          faultAfter = 20000000000
          growthFactor = 2.0
          smallestShare = 0.0025
          noPlace = "place not yet known"
          escalateAfter = 900000000000
          siteLines = [
              {id: "demo", name: "Demo products line", length: 124000.0, nominal_flow: 0.06944444444444445, sample_period: 3000000000, position_decimals: 1.0, position_unit: "km", position_scale: 1000.0, height_unit: "m", height_scale: 1.0, pressure_unit: "kPa", pressure_scale: 1000.0, flow_unit: "m3/h", flow_scale: 0.0002777777777777778, volume_unit: "m3", volume_scale: 1.0},
          ]
          siteSpans = [
              "demo": "7300.0\tS01 and S02\n15900.0\tS02 and S03\n22600.0\tS03 and S04\n31200.0\tS04 and S05\n38100.0\tS05 and S06\n46700.0\tS06 and S07\n55400.0\tS07 and S08\n62200.0\tS08 and S09\n70900.0\tS09 and S10\n77500.0\tS10 and S11\n85800.0\tS11 and S12\n93100.0\tS12 and S13\n101600.0\tS13 and S14\n108400.0\tS14 and S15\n116900.0\tS15 and S16\n1000000000000.0\tS16 and S17",
          ]
          siteValves = [
              "demo": "-1000000000000.0\n7300.0\n15900.0\n22600.0\n31200.0\n38100.0\n46700.0\n55400.0\n62200.0\n70900.0\n77500.0\n85800.0\n93100.0\n101600.0\n108400.0\n116900.0\n1000000000000.0",
          ]
          rightNow = int(v: now())
          aDayAgo = rightNow - int(v: 1d)
          endOfTime = 2200-01-01T00:00:00Z
          aMinuteAhead = time(v: rightNow + int(v: 1m))
          isAhead = (instant) => instant >= int(v: aMinuteAhead)
          readEvents = (measurement, start=time(v: 0), stop=endOfTime) =>
              from(bucket: eventsBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          readLive = (measurement, start=time(v: 0), stop=aMinuteAhead) =>
              from(bucket: samplesBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          asRows = (tables=<-) => tables |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")
          newestRows = (tables=<-) => {
              values = tables |> last()
              times = values |> map(fn: (r) => ({r with _field: r._field + "_time", _value: int(v: r._time)}))
              return
                  union(tables: [values |> drop(columns: ["_time"]), times |> drop(columns: ["_time"])])
                      |> set(key: "row", value: "")
                      |> pivot(rowKey: ["row"], columnKey: ["_field"], valueColumn: "_value")
                      |> group()
          }
          lastRows = (tables=<-) => tables |> last() |> asRows() |> group()
          toDict = (tables=<-) => {
              entries = tables |> map(fn: (r) => ({entry: r.key + "\n" + r.value}))
              pairs =
                  union(tables: [entries, array.from(rows: [{entry: "\n"}])])
                      |> group()
                      |> findColumn(fn: (key) => true, column: "entry")
                      |> array.map(fn: (x) => {
                          parts = strings.splitN(v: x, t: "\n", i: 2)
                          return {key: parts[0], value: parts[1]}
                      })
              return dict.fromList(pairs: pairs)
          }
          timeByLine = (tables=<-) =>
              tables
                  |> keep(columns: ["_time", "line"])
                  |> group()
                  |> map(fn: (r) => ({key: r.line, at: int(v: r._time)}))
                  |> group(columns: ["key"])
                  |> max(column: "at")
                  |> map(fn: (r) => ({key: r.key, value: string(v: r.at)}))
                  |> toDict()
          textIn = (texts, key) => dict.get(dict: texts, key: key, default: "")
          instantIn = (instants, key) => int(v: dict.get(dict: instants, key: key, default: "0"))
          laterOf = (a, b) => if a > b then a else b
          unpack = (table, line) =>
              strings.split(v: textIn(texts: table, key: line), t: "\n")
                  |> array.map(fn: (x) => strings.split(v: x, t: "\t"))
          linesById = dict.fromList(pairs: siteLines |> array.map(fn: (x) => ({key: x.id, value: x})))
          lineWith = (id) => dict.get(dict: linesById, key: id, default: siteLines[0])
          everyLine =
              array.from(rows: siteLines |> array.filter(fn: (x) => x.id =~ inScope) |> array.map(fn: (x) => ({line: x.id})))
          changesOf = (measurement, field, start, stop) => {
              during = (a, b) => readEvents(measurement: measurement, start: a, stop: b) |> filter(fn: (r) => r._field == field)
              return
                  union(tables: [during(a: time(v: 0), b: start) |> last(), during(a: start, b: stop)])
                      |> drop(columns: ["_start", "_stop"])
                      |> sort(columns: ["_time"])
          }
          roundedText = (x, decimals) => {
              step = math.pow(x: 10.0, y: decimals)
              return string(v: math.round(x: x * step) / step + 0.0)
          }
          numberText = (x, digits=3.0) =>
              if x == 0.0 then
                  "0"
              else
                  roundedText(x: x, decimals: math.mMax(x: digits - 1.0 - math.floor(x: math.log10(x: math.abs(x: x))), y: 0.0))
          rateText = (line, flow) => numberText(x: flow / line.flow_scale) + " " + line.flow_unit
          shareText = (line, flow) =>
              rateText(line: line, flow: flow) + " (" + numberText(x: 100.0 * flow / line.nominal_flow, digits: 2.0)
                  + "% of nominal flow)"
          volumeText = (line, volume) => numberText(x: volume / line.volume_scale) + " " + line.volume_unit
          alongText = (line, position) => roundedText(x: position / line.position_scale, decimals: line.position_decimals)
          markedText = (line, figures) =>
              if line.position_unit == "km" then
                  "km " + figures
              else if line.position_unit == "mi" then
                  "mile " + figures
              else
                  figures + " " + line.position_unit
          chainageText = (line, position) => markedText(line: line, figures: alongText(line: line, position: position))
          intervalText = (line, low, high) =>
              markedText(
                  line: line,
                  figures: alongText(line: line, position: low) + " to " + alongText(line: line, position: high),
              )
          placeText = (line, position) => {
              spans = unpack(table: siteSpans, line: line.id) |> array.filter(fn: (x) => position < float(v: x[0]))
              return chainageText(line: line, position: position) + ", between " + spans[0][1]
          }
          momentText = (instant) =>
              strings.replaceAll(v: strings.substring(v: string(v: time(v: instant)), start: 0, end: 19), t: "T", u: " ") + " UTC"
          withReason = (text, reason) => if reason == "" then text else text + ": " + reason
          causeText = (cause) => if cause == "" then "" else " (cause: " + cause + ")"
          withLeakWords = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      line = lineWith(id: r.line)
                      placed = exists r.position and r.position_time >= r.score_time
                      return {r with
                          alarmed: if exists r.alarmed_at then 1 else r.alarmed,
                          placed: placed,
                          place_text: if placed then placeText(line: line, position: r.position) else noPlace,
                          interval_text:
                              if exists r.position_low and exists r.position_high and r.position_low_time >= r.score_time then
                                  intervalText(line: line, low: r.position_low, high: r.position_high)
                              else
                                  "unknown",
                          rate_text:
                              if exists r.rate and r.rate_time >= r.score_time then
                                  shareText(line: line, flow: r.rate)
                              else
                                  "unknown",
                          volume_text:
                              if exists r.volume and r.volume_time >= r.score_time then
                                  volumeText(line: line, volume: r.volume)
                              else
                                  "unknown",
                          end: if r.ended == 1 and exists r.ended_at then r.ended_at else 0,
                      }
                  })
          leakText = (r) =>
              "Place: " + r.place_text + " (95% interval: " + r.interval_text + "). Rate: " + r.rate_text + ". Lost: "
                  + r.volume_text + ". Since " + momentText(instant: r.onset) + ". Score " + string(v: r.score) + "."
                  + (if r.end > 0 then " Ended " + momentText(instant: r.end) + "." else "")
          sectionAround = (line, position) => {
              ends = unpack(table: siteValves, line: line) |> array.map(fn: (x) => float(v: x[0]))
              before = length(arr: ends |> array.filter(fn: (x) => position > x))
              return {start: ends[before - 1], end: ends[before]}
          }
          followCourse = (course, r) => {
              smallest = smallestShare * lineWith(id: r.line).nominal_flow
              rate = if exists r.rate and r.rate > smallest then r.rate else smallest
              position = if exists r.position then r.position else course.position
              uncertainty =
                  if exists r.position_low and exists r.position_high then (r.position_high - r.position_low) / 2.0 else 0.0
              ruptured = course.ruptured or exists r.rupture and r.rupture
              afresh = r.alarmed > course.alarmed or ruptured and not course.ruptured
              grown = rate >= growthFactor * course.rate
              moved =
                  course.placed and (position <= course.start or position > course.end)
                      and math.abs(x: position - course.position) > uncertainty
              told = if afresh or grown or moved or not course.placed then position else course.position
              section = sectionAround(line: r.line, position: told)
              return {
                  alarmed: if afresh then r.alarmed else course.alarmed,
                  ruptured: ruptured,
                  rate: if afresh or grown or moved and rate > course.rate then rate else course.rate,
                  placed: exists r.position or course.placed and not afresh,
                  position: told,
                  start: section.start,
                  end: section.end,
                  at: if afresh then 0 else if grown or moved then int(v: r._time) else course.at,
                  change: if grown then "GROWN" else if moved then "MOVED" else course.change,
              }
          }
          noCourse =
              {alarmed: -1, ruptured: false, rate: 0.0, placed: false, position: 0.0, start: 0.0, end: 0.0, at: 0, change: ""}
          worseningsOf = (ids) =>
              readEvents(measurement: "leak", stop: aMinuteAhead)
                  |> filter(fn: (r) => r.id =~ ids and r._field =~ /^(alarmed|rupture|rate|position|position_low|position_high)$/)
                  |> asRows()
                  |> filter(fn: (r) => exists r.alarmed)
                  |> sort(columns: ["_time"])
                  |> reduce(
                      identity: noCourse,
                      fn: (r, accumulator) =>
                          if r.alarmed > accumulator.alarmed or not accumulator.ruptured and exists r.rupture and r.rupture
                              or exists r.rate and r.rate >= growthFactor * accumulator.rate
                              or exists r.position
                                  and (not accumulator.placed or r.position <= accumulator.start or r.position > accumulator.end)
                          then
                              followCourse(course: accumulator, r: r)
                          else
                              accumulator,
                  )
                  |> group()
                  |> map(fn: (r) => ({key: r.line + " " + r.id, value: string(v: r.at) + "\t" + r.change}))
                  |> toDict()
          lastSamples = readLive(measurement: "sample") |> filter(fn: (r) => r._field == "value") |> last() |> timeByLine()
          analyzersLast = (field) =>
              readLive(measurement: "health") |> filter(fn: (r) => r.service == "analyzer" and r._field == field) |> last()
          lastHeartbeats = analyzersLast(field: "problem") |> timeByLine()
          watermarks =
              analyzersLast(field: "complete_until") |> map(fn: (r) => ({key: r.line, value: string(v: r._value)})) |> toDict()
          assessedTimes = () => readLive(measurement: "assessment") |> filter(fn: (r) => r._field == "can_judge")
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
          analysedUntil = (line) => {
              sampled = instantIn(instants: lastSamples, key: line)
              reached = instantIn(instants: watermarks, key: line)
              return if sampled < reached then sampled else reached
          }
          isSilent = (line) => rightNow - instantIn(instants: lastHeartbeats, key: line) >= analyzerSilentAfter
          hasNoData = (line) => rightNow - analysedUntil(line: line) >= noDataAfter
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
          withResponses = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      isLeak = r.kind == "leak_alarm" or r.kind == "leak_warning"
                      close = lastEntry(r: r, action: "close")
                      shelf = lastEntry(r: r, action: "shelve")
                      unshelve = lastEntry(r: r, action: "unshelve")
                      acknowledgement = lastEntry(r: r, action: "acknowledge")
                      timedAhead = isAhead(instant: shelf.at) and shelf.at < shelf.until
                      shelvedAt = if timedAhead or isLeak and shelf.seen < r.since then 0 else shelf.at
                      unshelvedAt = if isLeak and unshelve.seen < r.since then 0 else unshelve.at
                      answered =
                          if isLeak or isAhead(instant: acknowledgement.at) then
                              acknowledgement.seen
                          else
                              laterOf(a: acknowledgement.at, b: acknowledgement.seen)
                      neverAnswered = r.worse != "" and laterOf(a: acknowledgement.seen, b: shelf.seen) < r.raised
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
          unansweredFor = (span, atOnce) =>
              union(tables: [leakAlarms, watchAlarms])
                  |> group()
                  |> withResponses()
                  |> asRule(firing: (r) =>
                      r.state == "unacknowledged" and not r.masked and r.since > 0
                          and (atOnce(r: r) or rightNow - r.calling_since >= span))
          escalationRule = unansweredFor(span: escalateAfter, atOnce: (r) => r.restarted or r.rupture)
          withEveryLine = (tables=<-) =>
              union(
                  tables: [
                      tables,
                      everyLine |> map(fn: (r) => ({line: r.line, alarm: "-", firing: false, summary: "-", description: "-"})),
                  ],
              )
                  |> map(fn: (r) => ({r with _time: now(), _value: if r.firing then 1 else 0}))
          asMessages = (tables=<-) =>
              tables
                  |> withEveryLine()
                  |> group(columns: ["line", "alarm", "summary", "description"])
                  |> drop(columns: ["firing"])
          escalationRule |> asMessages()
    - refId: Words
      datasourceUid: __expr__
      model:
        refId: Words
        datasource:
          type: __expr__
          uid: __expr__
        type: reduce
        expression: Messages
        reducer: last
- orgId: 1
  name: Watch
  folder: Linewalker
  interval: 30s
  rules:
  - uid: linewalker-leak-warning
    title: Leak warning
    condition: Firing
    for: 0s
    keepFiringFor: 0s
    noDataState: KeepLast
    execErrState: KeepLast
    missing_series_evals_to_resolve: 360
    labels:
      source: linewalker
      severity: warning
      call: first
    annotations:
      summary: '{{ with (index .Values "Words").Labels.summary }}{{ . }}{{ else }}Leak warning on {{ .Labels.line }}{{ end
        }}'
      description: '{{ with (index .Values "Words").Labels.description }}{{ . }}{{ else }}See the console.{{ end }}'
      console: http://127.0.0.1:8470/?line={{ .Labels.line | urlquery }}&alarm={{ .Labels.alarm | urlquery }}
      dashboard: '{{ externalURL }}d/linewalker-leak?var-line={{ .Labels.line | urlquery }}&var-leak={{ .Labels.alarm | urlquery
        }}'
    data:
    - refId: Series
      datasourceUid: linewalker-historian
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: Series
        datasource:
          type: influxdb
          uid: linewalker-historian
        query: |-
          import "array"
          import "dict"
          import "math"
          import "regexp"
          import "strings"
          eventsBucket = "linewalker"
          inScope = /^(demo)$/
          growthFactor = 2.0
          smallestShare = 0.0025
          noPlace = "place not yet known"
          siteLines = [
              {id: "demo", name: "Demo products line", length: 124000.0, nominal_flow: 0.06944444444444445, sample_period: 3000000000, position_decimals: 1.0, position_unit: "km", position_scale: 1000.0, height_unit: "m", height_scale: 1.0, pressure_unit: "kPa", pressure_scale: 1000.0, flow_unit: "m3/h", flow_scale: 0.0002777777777777778, volume_unit: "m3", volume_scale: 1.0},
          ]
          siteSpans = [
              "demo": "7300.0\tS01 and S02\n15900.0\tS02 and S03\n22600.0\tS03 and S04\n31200.0\tS04 and S05\n38100.0\tS05 and S06\n46700.0\tS06 and S07\n55400.0\tS07 and S08\n62200.0\tS08 and S09\n70900.0\tS09 and S10\n77500.0\tS10 and S11\n85800.0\tS11 and S12\n93100.0\tS12 and S13\n101600.0\tS13 and S14\n108400.0\tS14 and S15\n116900.0\tS15 and S16\n1000000000000.0\tS16 and S17",
          ]
          siteValves = [
              "demo": "-1000000000000.0\n7300.0\n15900.0\n22600.0\n31200.0\n38100.0\n46700.0\n55400.0\n62200.0\n70900.0\n77500.0\n85800.0\n93100.0\n101600.0\n108400.0\n116900.0\n1000000000000.0",
          ]
          rightNow = int(v: now())
          aDayAgo = rightNow - int(v: 1d)
          endOfTime = 2200-01-01T00:00:00Z
          aMinuteAhead = time(v: rightNow + int(v: 1m))
          isAhead = (instant) => instant >= int(v: aMinuteAhead)
          readEvents = (measurement, start=time(v: 0), stop=endOfTime) =>
              from(bucket: eventsBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          asRows = (tables=<-) => tables |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")
          newestRows = (tables=<-) => {
              values = tables |> last()
              times = values |> map(fn: (r) => ({r with _field: r._field + "_time", _value: int(v: r._time)}))
              return
                  union(tables: [values |> drop(columns: ["_time"]), times |> drop(columns: ["_time"])])
                      |> set(key: "row", value: "")
                      |> pivot(rowKey: ["row"], columnKey: ["_field"], valueColumn: "_value")
                      |> group()
          }
          lastRows = (tables=<-) => tables |> last() |> asRows() |> group()
          toDict = (tables=<-) => {
              entries = tables |> map(fn: (r) => ({entry: r.key + "\n" + r.value}))
              pairs =
                  union(tables: [entries, array.from(rows: [{entry: "\n"}])])
                      |> group()
                      |> findColumn(fn: (key) => true, column: "entry")
                      |> array.map(fn: (x) => {
                          parts = strings.splitN(v: x, t: "\n", i: 2)
                          return {key: parts[0], value: parts[1]}
                      })
              return dict.fromList(pairs: pairs)
          }
          timeByLine = (tables=<-) =>
              tables
                  |> keep(columns: ["_time", "line"])
                  |> group()
                  |> map(fn: (r) => ({key: r.line, at: int(v: r._time)}))
                  |> group(columns: ["key"])
                  |> max(column: "at")
                  |> map(fn: (r) => ({key: r.key, value: string(v: r.at)}))
                  |> toDict()
          textIn = (texts, key) => dict.get(dict: texts, key: key, default: "")
          instantIn = (instants, key) => int(v: dict.get(dict: instants, key: key, default: "0"))
          laterOf = (a, b) => if a > b then a else b
          unpack = (table, line) =>
              strings.split(v: textIn(texts: table, key: line), t: "\n")
                  |> array.map(fn: (x) => strings.split(v: x, t: "\t"))
          linesById = dict.fromList(pairs: siteLines |> array.map(fn: (x) => ({key: x.id, value: x})))
          lineWith = (id) => dict.get(dict: linesById, key: id, default: siteLines[0])
          everyLine =
              array.from(rows: siteLines |> array.filter(fn: (x) => x.id =~ inScope) |> array.map(fn: (x) => ({line: x.id})))
          changesOf = (measurement, field, start, stop) => {
              during = (a, b) => readEvents(measurement: measurement, start: a, stop: b) |> filter(fn: (r) => r._field == field)
              return
                  union(tables: [during(a: time(v: 0), b: start) |> last(), during(a: start, b: stop)])
                      |> drop(columns: ["_start", "_stop"])
                      |> sort(columns: ["_time"])
          }
          roundedText = (x, decimals) => {
              step = math.pow(x: 10.0, y: decimals)
              return string(v: math.round(x: x * step) / step + 0.0)
          }
          numberText = (x, digits=3.0) =>
              if x == 0.0 then
                  "0"
              else
                  roundedText(x: x, decimals: math.mMax(x: digits - 1.0 - math.floor(x: math.log10(x: math.abs(x: x))), y: 0.0))
          rateText = (line, flow) => numberText(x: flow / line.flow_scale) + " " + line.flow_unit
          shareText = (line, flow) =>
              rateText(line: line, flow: flow) + " (" + numberText(x: 100.0 * flow / line.nominal_flow, digits: 2.0)
                  + "% of nominal flow)"
          volumeText = (line, volume) => numberText(x: volume / line.volume_scale) + " " + line.volume_unit
          alongText = (line, position) => roundedText(x: position / line.position_scale, decimals: line.position_decimals)
          markedText = (line, figures) =>
              if line.position_unit == "km" then
                  "km " + figures
              else if line.position_unit == "mi" then
                  "mile " + figures
              else
                  figures + " " + line.position_unit
          chainageText = (line, position) => markedText(line: line, figures: alongText(line: line, position: position))
          intervalText = (line, low, high) =>
              markedText(
                  line: line,
                  figures: alongText(line: line, position: low) + " to " + alongText(line: line, position: high),
              )
          placeText = (line, position) => {
              spans = unpack(table: siteSpans, line: line.id) |> array.filter(fn: (x) => position < float(v: x[0]))
              return chainageText(line: line, position: position) + ", between " + spans[0][1]
          }
          momentText = (instant) =>
              strings.replaceAll(v: strings.substring(v: string(v: time(v: instant)), start: 0, end: 19), t: "T", u: " ") + " UTC"
          causeText = (cause) => if cause == "" then "" else " (cause: " + cause + ")"
          withLeakWords = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      line = lineWith(id: r.line)
                      placed = exists r.position and r.position_time >= r.score_time
                      return {r with
                          alarmed: if exists r.alarmed_at then 1 else r.alarmed,
                          placed: placed,
                          place_text: if placed then placeText(line: line, position: r.position) else noPlace,
                          interval_text:
                              if exists r.position_low and exists r.position_high and r.position_low_time >= r.score_time then
                                  intervalText(line: line, low: r.position_low, high: r.position_high)
                              else
                                  "unknown",
                          rate_text:
                              if exists r.rate and r.rate_time >= r.score_time then
                                  shareText(line: line, flow: r.rate)
                              else
                                  "unknown",
                          volume_text:
                              if exists r.volume and r.volume_time >= r.score_time then
                                  volumeText(line: line, volume: r.volume)
                              else
                                  "unknown",
                          end: if r.ended == 1 and exists r.ended_at then r.ended_at else 0,
                      }
                  })
          leakText = (r) =>
              "Place: " + r.place_text + " (95% interval: " + r.interval_text + "). Rate: " + r.rate_text + ". Lost: "
                  + r.volume_text + ". Since " + momentText(instant: r.onset) + ". Score " + string(v: r.score) + "."
                  + (if r.end > 0 then " Ended " + momentText(instant: r.end) + "." else "")
          sectionAround = (line, position) => {
              ends = unpack(table: siteValves, line: line) |> array.map(fn: (x) => float(v: x[0]))
              before = length(arr: ends |> array.filter(fn: (x) => position > x))
              return {start: ends[before - 1], end: ends[before]}
          }
          followCourse = (course, r) => {
              smallest = smallestShare * lineWith(id: r.line).nominal_flow
              rate = if exists r.rate and r.rate > smallest then r.rate else smallest
              position = if exists r.position then r.position else course.position
              uncertainty =
                  if exists r.position_low and exists r.position_high then (r.position_high - r.position_low) / 2.0 else 0.0
              ruptured = course.ruptured or exists r.rupture and r.rupture
              afresh = r.alarmed > course.alarmed or ruptured and not course.ruptured
              grown = rate >= growthFactor * course.rate
              moved =
                  course.placed and (position <= course.start or position > course.end)
                      and math.abs(x: position - course.position) > uncertainty
              told = if afresh or grown or moved or not course.placed then position else course.position
              section = sectionAround(line: r.line, position: told)
              return {
                  alarmed: if afresh then r.alarmed else course.alarmed,
                  ruptured: ruptured,
                  rate: if afresh or grown or moved and rate > course.rate then rate else course.rate,
                  placed: exists r.position or course.placed and not afresh,
                  position: told,
                  start: section.start,
                  end: section.end,
                  at: if afresh then 0 else if grown or moved then int(v: r._time) else course.at,
                  change: if grown then "GROWN" else if moved then "MOVED" else course.change,
              }
          }
          noCourse =
              {alarmed: -1, ruptured: false, rate: 0.0, placed: false, position: 0.0, start: 0.0, end: 0.0, at: 0, change: ""}
          worseningsOf = (ids) =>
              readEvents(measurement: "leak", stop: aMinuteAhead)
                  |> filter(fn: (r) => r.id =~ ids and r._field =~ /^(alarmed|rupture|rate|position|position_low|position_high)$/)
                  |> asRows()
                  |> filter(fn: (r) => exists r.alarmed)
                  |> sort(columns: ["_time"])
                  |> reduce(
                      identity: noCourse,
                      fn: (r, accumulator) =>
                          if r.alarmed > accumulator.alarmed or not accumulator.ruptured and exists r.rupture and r.rupture
                              or exists r.rate and r.rate >= growthFactor * accumulator.rate
                              or exists r.position
                                  and (not accumulator.placed or r.position <= accumulator.start or r.position > accumulator.end)
                          then
                              followCourse(course: accumulator, r: r)
                          else
                              accumulator,
                  )
                  |> group()
                  |> map(fn: (r) => ({key: r.line + " " + r.id, value: string(v: r.at) + "\t" + r.change}))
                  |> toDict()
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
          withResponses = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      isLeak = r.kind == "leak_alarm" or r.kind == "leak_warning"
                      close = lastEntry(r: r, action: "close")
                      shelf = lastEntry(r: r, action: "shelve")
                      unshelve = lastEntry(r: r, action: "unshelve")
                      acknowledgement = lastEntry(r: r, action: "acknowledge")
                      timedAhead = isAhead(instant: shelf.at) and shelf.at < shelf.until
                      shelvedAt = if timedAhead or isLeak and shelf.seen < r.since then 0 else shelf.at
                      unshelvedAt = if isLeak and unshelve.seen < r.since then 0 else unshelve.at
                      answered =
                          if isLeak or isAhead(instant: acknowledgement.at) then
                              acknowledgement.seen
                          else
                              laterOf(a: acknowledgement.at, b: acknowledgement.seen)
                      neverAnswered = r.worse != "" and laterOf(a: acknowledgement.seen, b: shelf.seen) < r.raised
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
          isCalling = (r) => r.state == "unacknowledged" or r.state == "acknowledged"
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
          leakWarningRule = respondedLeaks |> asRule(firing: (r) => r.kind == "leak_warning" and isCalling(r: r))
          withEveryLine = (tables=<-) =>
              union(
                  tables: [
                      tables,
                      everyLine |> map(fn: (r) => ({line: r.line, alarm: "-", firing: false, summary: "-", description: "-"})),
                  ],
              )
                  |> map(fn: (r) => ({r with _time: now(), _value: if r.firing then 1 else 0}))
          asInstances = (tables=<-) =>
              tables
                  |> withEveryLine()
                  |> group(columns: ["line", "alarm"])
                  |> keep(columns: ["_time", "_value", "line", "alarm"])
          leakWarningRule |> asInstances()
    - refId: Last
      datasourceUid: __expr__
      model:
        refId: Last
        datasource:
          type: __expr__
          uid: __expr__
        type: reduce
        expression: Series
        reducer: last
    - refId: Firing
      datasourceUid: __expr__
      model:
        refId: Firing
        datasource:
          type: __expr__
          uid: __expr__
        type: threshold
        expression: Last
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: Messages
      datasourceUid: linewalker-historian
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: Messages
        datasource:
          type: influxdb
          uid: linewalker-historian
        query: |-
          import "array"
          import "dict"
          import "math"
          import "regexp"
          import "strings"
          eventsBucket = "linewalker"
          inScope = /^(demo)$/
          growthFactor = 2.0
          smallestShare = 0.0025
          noPlace = "place not yet known"
          siteLines = [
              {id: "demo", name: "Demo products line", length: 124000.0, nominal_flow: 0.06944444444444445, sample_period: 3000000000, position_decimals: 1.0, position_unit: "km", position_scale: 1000.0, height_unit: "m", height_scale: 1.0, pressure_unit: "kPa", pressure_scale: 1000.0, flow_unit: "m3/h", flow_scale: 0.0002777777777777778, volume_unit: "m3", volume_scale: 1.0},
          ]
          siteSpans = [
              "demo": "7300.0\tS01 and S02\n15900.0\tS02 and S03\n22600.0\tS03 and S04\n31200.0\tS04 and S05\n38100.0\tS05 and S06\n46700.0\tS06 and S07\n55400.0\tS07 and S08\n62200.0\tS08 and S09\n70900.0\tS09 and S10\n77500.0\tS10 and S11\n85800.0\tS11 and S12\n93100.0\tS12 and S13\n101600.0\tS13 and S14\n108400.0\tS14 and S15\n116900.0\tS15 and S16\n1000000000000.0\tS16 and S17",
          ]
          siteValves = [
              "demo": "-1000000000000.0\n7300.0\n15900.0\n22600.0\n31200.0\n38100.0\n46700.0\n55400.0\n62200.0\n70900.0\n77500.0\n85800.0\n93100.0\n101600.0\n108400.0\n116900.0\n1000000000000.0",
          ]
          rightNow = int(v: now())
          aDayAgo = rightNow - int(v: 1d)
          endOfTime = 2200-01-01T00:00:00Z
          aMinuteAhead = time(v: rightNow + int(v: 1m))
          isAhead = (instant) => instant >= int(v: aMinuteAhead)
          readEvents = (measurement, start=time(v: 0), stop=endOfTime) =>
              from(bucket: eventsBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          asRows = (tables=<-) => tables |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")
          newestRows = (tables=<-) => {
              values = tables |> last()
              times = values |> map(fn: (r) => ({r with _field: r._field + "_time", _value: int(v: r._time)}))
              return
                  union(tables: [values |> drop(columns: ["_time"]), times |> drop(columns: ["_time"])])
                      |> set(key: "row", value: "")
                      |> pivot(rowKey: ["row"], columnKey: ["_field"], valueColumn: "_value")
                      |> group()
          }
          lastRows = (tables=<-) => tables |> last() |> asRows() |> group()
          toDict = (tables=<-) => {
              entries = tables |> map(fn: (r) => ({entry: r.key + "\n" + r.value}))
              pairs =
                  union(tables: [entries, array.from(rows: [{entry: "\n"}])])
                      |> group()
                      |> findColumn(fn: (key) => true, column: "entry")
                      |> array.map(fn: (x) => {
                          parts = strings.splitN(v: x, t: "\n", i: 2)
                          return {key: parts[0], value: parts[1]}
                      })
              return dict.fromList(pairs: pairs)
          }
          timeByLine = (tables=<-) =>
              tables
                  |> keep(columns: ["_time", "line"])
                  |> group()
                  |> map(fn: (r) => ({key: r.line, at: int(v: r._time)}))
                  |> group(columns: ["key"])
                  |> max(column: "at")
                  |> map(fn: (r) => ({key: r.key, value: string(v: r.at)}))
                  |> toDict()
          textIn = (texts, key) => dict.get(dict: texts, key: key, default: "")
          instantIn = (instants, key) => int(v: dict.get(dict: instants, key: key, default: "0"))
          laterOf = (a, b) => if a > b then a else b
          unpack = (table, line) =>
              strings.split(v: textIn(texts: table, key: line), t: "\n")
                  |> array.map(fn: (x) => strings.split(v: x, t: "\t"))
          linesById = dict.fromList(pairs: siteLines |> array.map(fn: (x) => ({key: x.id, value: x})))
          lineWith = (id) => dict.get(dict: linesById, key: id, default: siteLines[0])
          everyLine =
              array.from(rows: siteLines |> array.filter(fn: (x) => x.id =~ inScope) |> array.map(fn: (x) => ({line: x.id})))
          changesOf = (measurement, field, start, stop) => {
              during = (a, b) => readEvents(measurement: measurement, start: a, stop: b) |> filter(fn: (r) => r._field == field)
              return
                  union(tables: [during(a: time(v: 0), b: start) |> last(), during(a: start, b: stop)])
                      |> drop(columns: ["_start", "_stop"])
                      |> sort(columns: ["_time"])
          }
          roundedText = (x, decimals) => {
              step = math.pow(x: 10.0, y: decimals)
              return string(v: math.round(x: x * step) / step + 0.0)
          }
          numberText = (x, digits=3.0) =>
              if x == 0.0 then
                  "0"
              else
                  roundedText(x: x, decimals: math.mMax(x: digits - 1.0 - math.floor(x: math.log10(x: math.abs(x: x))), y: 0.0))
          rateText = (line, flow) => numberText(x: flow / line.flow_scale) + " " + line.flow_unit
          shareText = (line, flow) =>
              rateText(line: line, flow: flow) + " (" + numberText(x: 100.0 * flow / line.nominal_flow, digits: 2.0)
                  + "% of nominal flow)"
          volumeText = (line, volume) => numberText(x: volume / line.volume_scale) + " " + line.volume_unit
          alongText = (line, position) => roundedText(x: position / line.position_scale, decimals: line.position_decimals)
          markedText = (line, figures) =>
              if line.position_unit == "km" then
                  "km " + figures
              else if line.position_unit == "mi" then
                  "mile " + figures
              else
                  figures + " " + line.position_unit
          chainageText = (line, position) => markedText(line: line, figures: alongText(line: line, position: position))
          intervalText = (line, low, high) =>
              markedText(
                  line: line,
                  figures: alongText(line: line, position: low) + " to " + alongText(line: line, position: high),
              )
          placeText = (line, position) => {
              spans = unpack(table: siteSpans, line: line.id) |> array.filter(fn: (x) => position < float(v: x[0]))
              return chainageText(line: line, position: position) + ", between " + spans[0][1]
          }
          momentText = (instant) =>
              strings.replaceAll(v: strings.substring(v: string(v: time(v: instant)), start: 0, end: 19), t: "T", u: " ") + " UTC"
          causeText = (cause) => if cause == "" then "" else " (cause: " + cause + ")"
          withLeakWords = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      line = lineWith(id: r.line)
                      placed = exists r.position and r.position_time >= r.score_time
                      return {r with
                          alarmed: if exists r.alarmed_at then 1 else r.alarmed,
                          placed: placed,
                          place_text: if placed then placeText(line: line, position: r.position) else noPlace,
                          interval_text:
                              if exists r.position_low and exists r.position_high and r.position_low_time >= r.score_time then
                                  intervalText(line: line, low: r.position_low, high: r.position_high)
                              else
                                  "unknown",
                          rate_text:
                              if exists r.rate and r.rate_time >= r.score_time then
                                  shareText(line: line, flow: r.rate)
                              else
                                  "unknown",
                          volume_text:
                              if exists r.volume and r.volume_time >= r.score_time then
                                  volumeText(line: line, volume: r.volume)
                              else
                                  "unknown",
                          end: if r.ended == 1 and exists r.ended_at then r.ended_at else 0,
                      }
                  })
          leakText = (r) =>
              "Place: " + r.place_text + " (95% interval: " + r.interval_text + "). Rate: " + r.rate_text + ". Lost: "
                  + r.volume_text + ". Since " + momentText(instant: r.onset) + ". Score " + string(v: r.score) + "."
                  + (if r.end > 0 then " Ended " + momentText(instant: r.end) + "." else "")
          sectionAround = (line, position) => {
              ends = unpack(table: siteValves, line: line) |> array.map(fn: (x) => float(v: x[0]))
              before = length(arr: ends |> array.filter(fn: (x) => position > x))
              return {start: ends[before - 1], end: ends[before]}
          }
          followCourse = (course, r) => {
              smallest = smallestShare * lineWith(id: r.line).nominal_flow
              rate = if exists r.rate and r.rate > smallest then r.rate else smallest
              position = if exists r.position then r.position else course.position
              uncertainty =
                  if exists r.position_low and exists r.position_high then (r.position_high - r.position_low) / 2.0 else 0.0
              ruptured = course.ruptured or exists r.rupture and r.rupture
              afresh = r.alarmed > course.alarmed or ruptured and not course.ruptured
              grown = rate >= growthFactor * course.rate
              moved =
                  course.placed and (position <= course.start or position > course.end)
                      and math.abs(x: position - course.position) > uncertainty
              told = if afresh or grown or moved or not course.placed then position else course.position
              section = sectionAround(line: r.line, position: told)
              return {
                  alarmed: if afresh then r.alarmed else course.alarmed,
                  ruptured: ruptured,
                  rate: if afresh or grown or moved and rate > course.rate then rate else course.rate,
                  placed: exists r.position or course.placed and not afresh,
                  position: told,
                  start: section.start,
                  end: section.end,
                  at: if afresh then 0 else if grown or moved then int(v: r._time) else course.at,
                  change: if grown then "GROWN" else if moved then "MOVED" else course.change,
              }
          }
          noCourse =
              {alarmed: -1, ruptured: false, rate: 0.0, placed: false, position: 0.0, start: 0.0, end: 0.0, at: 0, change: ""}
          worseningsOf = (ids) =>
              readEvents(measurement: "leak", stop: aMinuteAhead)
                  |> filter(fn: (r) => r.id =~ ids and r._field =~ /^(alarmed|rupture|rate|position|position_low|position_high)$/)
                  |> asRows()
                  |> filter(fn: (r) => exists r.alarmed)
                  |> sort(columns: ["_time"])
                  |> reduce(
                      identity: noCourse,
                      fn: (r, accumulator) =>
                          if r.alarmed > accumulator.alarmed or not accumulator.ruptured and exists r.rupture and r.rupture
                              or exists r.rate and r.rate >= growthFactor * accumulator.rate
                              or exists r.position
                                  and (not accumulator.placed or r.position <= accumulator.start or r.position > accumulator.end)
                          then
                              followCourse(course: accumulator, r: r)
                          else
                              accumulator,
                  )
                  |> group()
                  |> map(fn: (r) => ({key: r.line + " " + r.id, value: string(v: r.at) + "\t" + r.change}))
                  |> toDict()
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
          withResponses = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      isLeak = r.kind == "leak_alarm" or r.kind == "leak_warning"
                      close = lastEntry(r: r, action: "close")
                      shelf = lastEntry(r: r, action: "shelve")
                      unshelve = lastEntry(r: r, action: "unshelve")
                      acknowledgement = lastEntry(r: r, action: "acknowledge")
                      timedAhead = isAhead(instant: shelf.at) and shelf.at < shelf.until
                      shelvedAt = if timedAhead or isLeak and shelf.seen < r.since then 0 else shelf.at
                      unshelvedAt = if isLeak and unshelve.seen < r.since then 0 else unshelve.at
                      answered =
                          if isLeak or isAhead(instant: acknowledgement.at) then
                              acknowledgement.seen
                          else
                              laterOf(a: acknowledgement.at, b: acknowledgement.seen)
                      neverAnswered = r.worse != "" and laterOf(a: acknowledgement.seen, b: shelf.seen) < r.raised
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
          isCalling = (r) => r.state == "unacknowledged" or r.state == "acknowledged"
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
          leakWarningRule = respondedLeaks |> asRule(firing: (r) => r.kind == "leak_warning" and isCalling(r: r))
          withEveryLine = (tables=<-) =>
              union(
                  tables: [
                      tables,
                      everyLine |> map(fn: (r) => ({line: r.line, alarm: "-", firing: false, summary: "-", description: "-"})),
                  ],
              )
                  |> map(fn: (r) => ({r with _time: now(), _value: if r.firing then 1 else 0}))
          asMessages = (tables=<-) =>
              tables
                  |> withEveryLine()
                  |> group(columns: ["line", "alarm", "summary", "description"])
                  |> drop(columns: ["firing"])
          leakWarningRule |> asMessages()
    - refId: Words
      datasourceUid: __expr__
      model:
        refId: Words
        datasource:
          type: __expr__
          uid: __expr__
        type: reduce
        expression: Messages
        reducer: last
  - uid: linewalker-liquid-missing
    title: Liquid still missing
    condition: Firing
    for: 0s
    keepFiringFor: 5m
    noDataState: KeepLast
    execErrState: KeepLast
    missing_series_evals_to_resolve: 360
    labels:
      source: linewalker
      severity: critical
      call: first
    annotations:
      summary: '{{ with (index .Values "Words").Labels.summary }}{{ . }}{{ else }}Liquid still missing on {{ .Labels.line
        }}{{ end }}'
      description: '{{ with (index .Values "Words").Labels.description }}{{ . }}{{ else }}See the console.{{ end }}'
      console: http://127.0.0.1:8470/?line={{ .Labels.line | urlquery }}&alarm={{ .Labels.alarm | urlquery }}
      dashboard: '{{ externalURL }}d/linewalker-control?var-line={{ .Labels.line | urlquery }}'
    data:
    - refId: Series
      datasourceUid: linewalker-historian
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: Series
        datasource:
          type: influxdb
          uid: linewalker-historian
        query: |-
          import "array"
          import "dict"
          import "math"
          import "strings"
          eventsBucket = "linewalker"
          samplesBucket = "linewalker/samples"
          inScope = /^(demo)$/
          siteLines = [
              {id: "demo", name: "Demo products line", length: 124000.0, nominal_flow: 0.06944444444444445, sample_period: 3000000000, position_decimals: 1.0, position_unit: "km", position_scale: 1000.0, height_unit: "m", height_scale: 1.0, pressure_unit: "kPa", pressure_scale: 1000.0, flow_unit: "m3/h", flow_scale: 0.0002777777777777778, volume_unit: "m3", volume_scale: 1.0},
          ]
          rightNow = int(v: now())
          aDayAgo = rightNow - int(v: 1d)
          endOfTime = 2200-01-01T00:00:00Z
          aMinuteAhead = time(v: rightNow + int(v: 1m))
          isAhead = (instant) => instant >= int(v: aMinuteAhead)
          readEvents = (measurement, start=time(v: 0), stop=endOfTime) =>
              from(bucket: eventsBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          readLive = (measurement, start=time(v: 0), stop=aMinuteAhead) =>
              from(bucket: samplesBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          asRows = (tables=<-) => tables |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")
          lastRows = (tables=<-) => tables |> last() |> asRows() |> group()
          toDict = (tables=<-) => {
              entries = tables |> map(fn: (r) => ({entry: r.key + "\n" + r.value}))
              pairs =
                  union(tables: [entries, array.from(rows: [{entry: "\n"}])])
                      |> group()
                      |> findColumn(fn: (key) => true, column: "entry")
                      |> array.map(fn: (x) => {
                          parts = strings.splitN(v: x, t: "\n", i: 2)
                          return {key: parts[0], value: parts[1]}
                      })
              return dict.fromList(pairs: pairs)
          }
          timeByLine = (tables=<-) =>
              tables
                  |> keep(columns: ["_time", "line"])
                  |> group()
                  |> map(fn: (r) => ({key: r.line, at: int(v: r._time)}))
                  |> group(columns: ["key"])
                  |> max(column: "at")
                  |> map(fn: (r) => ({key: r.key, value: string(v: r.at)}))
                  |> toDict()
          instantIn = (instants, key) => int(v: dict.get(dict: instants, key: key, default: "0"))
          laterOf = (a, b) => if a > b then a else b
          linesById = dict.fromList(pairs: siteLines |> array.map(fn: (x) => ({key: x.id, value: x})))
          lineWith = (id) => dict.get(dict: linesById, key: id, default: siteLines[0])
          everyLine =
              array.from(rows: siteLines |> array.filter(fn: (x) => x.id =~ inScope) |> array.map(fn: (x) => ({line: x.id})))
          roundedText = (x, decimals) => {
              step = math.pow(x: 10.0, y: decimals)
              return string(v: math.round(x: x * step) / step + 0.0)
          }
          numberText = (x, digits=3.0) =>
              if x == 0.0 then
                  "0"
              else
                  roundedText(x: x, decimals: math.mMax(x: digits - 1.0 - math.floor(x: math.log10(x: math.abs(x: x))), y: 0.0))
          rateText = (line, flow) => numberText(x: flow / line.flow_scale) + " " + line.flow_unit
          shareText = (line, flow) =>
              rateText(line: line, flow: flow) + " (" + numberText(x: 100.0 * flow / line.nominal_flow, digits: 2.0)
                  + "% of nominal flow)"
          momentText = (instant) =>
              strings.replaceAll(v: strings.substring(v: string(v: time(v: instant)), start: 0, end: 19), t: "T", u: " ") + " UTC"
          causeText = (cause) => if cause == "" then "" else " (cause: " + cause + ")"
          assessedTimes = () => readLive(measurement: "assessment") |> filter(fn: (r) => r._field == "can_judge")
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
          missingOf = (line) => {
              parts = strings.split(v: dict.get(dict: lastMissing, key: line, default: "0\t"), t: "\t")
              at = int(v: parts[0])
              return {active: at > 0 and at + int(v: 5s) >= instantIn(instants: lastJudged, key: line), rate: parts[1]}
          }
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
          withResponses = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      isLeak = r.kind == "leak_alarm" or r.kind == "leak_warning"
                      close = lastEntry(r: r, action: "close")
                      shelf = lastEntry(r: r, action: "shelve")
                      unshelve = lastEntry(r: r, action: "unshelve")
                      acknowledgement = lastEntry(r: r, action: "acknowledge")
                      timedAhead = isAhead(instant: shelf.at) and shelf.at < shelf.until
                      shelvedAt = if timedAhead or isLeak and shelf.seen < r.since then 0 else shelf.at
                      unshelvedAt = if isLeak and unshelve.seen < r.since then 0 else unshelve.at
                      answered =
                          if isLeak or isAhead(instant: acknowledgement.at) then
                              acknowledgement.seen
                          else
                              laterOf(a: acknowledgement.at, b: acknowledgement.seen)
                      neverAnswered = r.worse != "" and laterOf(a: acknowledgement.seen, b: shelf.seen) < r.raised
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
          isCalling = (r) => r.state == "unacknowledged" or r.state == "acknowledged"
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
          missingRule = missingAlarms |> withResponses() |> asRule(firing: isCalling)
          withEveryLine = (tables=<-) =>
              union(
                  tables: [
                      tables,
                      everyLine |> map(fn: (r) => ({line: r.line, alarm: "-", firing: false, summary: "-", description: "-"})),
                  ],
              )
                  |> map(fn: (r) => ({r with _time: now(), _value: if r.firing then 1 else 0}))
          asInstances = (tables=<-) =>
              tables
                  |> withEveryLine()
                  |> group(columns: ["line", "alarm"])
                  |> keep(columns: ["_time", "_value", "line", "alarm"])
          missingRule |> asInstances()
    - refId: Last
      datasourceUid: __expr__
      model:
        refId: Last
        datasource:
          type: __expr__
          uid: __expr__
        type: reduce
        expression: Series
        reducer: last
    - refId: Firing
      datasourceUid: __expr__
      model:
        refId: Firing
        datasource:
          type: __expr__
          uid: __expr__
        type: threshold
        expression: Last
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: Messages
      datasourceUid: linewalker-historian
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: Messages
        datasource:
          type: influxdb
          uid: linewalker-historian
        query: |-
          import "array"
          import "dict"
          import "math"
          import "strings"
          eventsBucket = "linewalker"
          samplesBucket = "linewalker/samples"
          inScope = /^(demo)$/
          siteLines = [
              {id: "demo", name: "Demo products line", length: 124000.0, nominal_flow: 0.06944444444444445, sample_period: 3000000000, position_decimals: 1.0, position_unit: "km", position_scale: 1000.0, height_unit: "m", height_scale: 1.0, pressure_unit: "kPa", pressure_scale: 1000.0, flow_unit: "m3/h", flow_scale: 0.0002777777777777778, volume_unit: "m3", volume_scale: 1.0},
          ]
          rightNow = int(v: now())
          aDayAgo = rightNow - int(v: 1d)
          endOfTime = 2200-01-01T00:00:00Z
          aMinuteAhead = time(v: rightNow + int(v: 1m))
          isAhead = (instant) => instant >= int(v: aMinuteAhead)
          readEvents = (measurement, start=time(v: 0), stop=endOfTime) =>
              from(bucket: eventsBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          readLive = (measurement, start=time(v: 0), stop=aMinuteAhead) =>
              from(bucket: samplesBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          asRows = (tables=<-) => tables |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")
          lastRows = (tables=<-) => tables |> last() |> asRows() |> group()
          toDict = (tables=<-) => {
              entries = tables |> map(fn: (r) => ({entry: r.key + "\n" + r.value}))
              pairs =
                  union(tables: [entries, array.from(rows: [{entry: "\n"}])])
                      |> group()
                      |> findColumn(fn: (key) => true, column: "entry")
                      |> array.map(fn: (x) => {
                          parts = strings.splitN(v: x, t: "\n", i: 2)
                          return {key: parts[0], value: parts[1]}
                      })
              return dict.fromList(pairs: pairs)
          }
          timeByLine = (tables=<-) =>
              tables
                  |> keep(columns: ["_time", "line"])
                  |> group()
                  |> map(fn: (r) => ({key: r.line, at: int(v: r._time)}))
                  |> group(columns: ["key"])
                  |> max(column: "at")
                  |> map(fn: (r) => ({key: r.key, value: string(v: r.at)}))
                  |> toDict()
          instantIn = (instants, key) => int(v: dict.get(dict: instants, key: key, default: "0"))
          laterOf = (a, b) => if a > b then a else b
          linesById = dict.fromList(pairs: siteLines |> array.map(fn: (x) => ({key: x.id, value: x})))
          lineWith = (id) => dict.get(dict: linesById, key: id, default: siteLines[0])
          everyLine =
              array.from(rows: siteLines |> array.filter(fn: (x) => x.id =~ inScope) |> array.map(fn: (x) => ({line: x.id})))
          roundedText = (x, decimals) => {
              step = math.pow(x: 10.0, y: decimals)
              return string(v: math.round(x: x * step) / step + 0.0)
          }
          numberText = (x, digits=3.0) =>
              if x == 0.0 then
                  "0"
              else
                  roundedText(x: x, decimals: math.mMax(x: digits - 1.0 - math.floor(x: math.log10(x: math.abs(x: x))), y: 0.0))
          rateText = (line, flow) => numberText(x: flow / line.flow_scale) + " " + line.flow_unit
          shareText = (line, flow) =>
              rateText(line: line, flow: flow) + " (" + numberText(x: 100.0 * flow / line.nominal_flow, digits: 2.0)
                  + "% of nominal flow)"
          momentText = (instant) =>
              strings.replaceAll(v: strings.substring(v: string(v: time(v: instant)), start: 0, end: 19), t: "T", u: " ") + " UTC"
          causeText = (cause) => if cause == "" then "" else " (cause: " + cause + ")"
          assessedTimes = () => readLive(measurement: "assessment") |> filter(fn: (r) => r._field == "can_judge")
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
          missingOf = (line) => {
              parts = strings.split(v: dict.get(dict: lastMissing, key: line, default: "0\t"), t: "\t")
              at = int(v: parts[0])
              return {active: at > 0 and at + int(v: 5s) >= instantIn(instants: lastJudged, key: line), rate: parts[1]}
          }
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
          withResponses = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      isLeak = r.kind == "leak_alarm" or r.kind == "leak_warning"
                      close = lastEntry(r: r, action: "close")
                      shelf = lastEntry(r: r, action: "shelve")
                      unshelve = lastEntry(r: r, action: "unshelve")
                      acknowledgement = lastEntry(r: r, action: "acknowledge")
                      timedAhead = isAhead(instant: shelf.at) and shelf.at < shelf.until
                      shelvedAt = if timedAhead or isLeak and shelf.seen < r.since then 0 else shelf.at
                      unshelvedAt = if isLeak and unshelve.seen < r.since then 0 else unshelve.at
                      answered =
                          if isLeak or isAhead(instant: acknowledgement.at) then
                              acknowledgement.seen
                          else
                              laterOf(a: acknowledgement.at, b: acknowledgement.seen)
                      neverAnswered = r.worse != "" and laterOf(a: acknowledgement.seen, b: shelf.seen) < r.raised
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
          isCalling = (r) => r.state == "unacknowledged" or r.state == "acknowledged"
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
          missingRule = missingAlarms |> withResponses() |> asRule(firing: isCalling)
          withEveryLine = (tables=<-) =>
              union(
                  tables: [
                      tables,
                      everyLine |> map(fn: (r) => ({line: r.line, alarm: "-", firing: false, summary: "-", description: "-"})),
                  ],
              )
                  |> map(fn: (r) => ({r with _time: now(), _value: if r.firing then 1 else 0}))
          asMessages = (tables=<-) =>
              tables
                  |> withEveryLine()
                  |> group(columns: ["line", "alarm", "summary", "description"])
                  |> drop(columns: ["firing"])
          missingRule |> asMessages()
    - refId: Words
      datasourceUid: __expr__
      model:
        refId: Words
        datasource:
          type: __expr__
          uid: __expr__
        type: reduce
        expression: Messages
        reducer: last
  - uid: linewalker-instrument-failed
    title: Instrument failed
    condition: Firing
    for: 0s
    keepFiringFor: 5m
    noDataState: KeepLast
    execErrState: KeepLast
    missing_series_evals_to_resolve: 360
    labels:
      source: linewalker
      severity: warning
      call: first
    annotations:
      summary: '{{ with (index .Values "Words").Labels.summary }}{{ . }}{{ else }}Instrument failed on {{ .Labels.line }}{{
        end }}'
      description: '{{ with (index .Values "Words").Labels.description }}{{ . }}{{ else }}See the console.{{ end }}'
      console: http://127.0.0.1:8470/?line={{ .Labels.line | urlquery }}&alarm={{ .Labels.alarm | urlquery }}
      dashboard: '{{ externalURL }}d/linewalker-health?var-line={{ .Labels.line | urlquery }}'
    data:
    - refId: Series
      datasourceUid: linewalker-historian
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: Series
        datasource:
          type: influxdb
          uid: linewalker-historian
        query: |-
          import "array"
          import "dict"
          import "strings"
          eventsBucket = "linewalker"
          samplesBucket = "linewalker/samples"
          inScope = /^(demo)$/
          noDataAfter = 120000000000
          cannotJudgeAfter = 1200000000000
          siteLines = [
              {id: "demo", name: "Demo products line", length: 124000.0, nominal_flow: 0.06944444444444445, sample_period: 3000000000, position_decimals: 1.0, position_unit: "km", position_scale: 1000.0, height_unit: "m", height_scale: 1.0, pressure_unit: "kPa", pressure_scale: 1000.0, flow_unit: "m3/h", flow_scale: 0.0002777777777777778, volume_unit: "m3", volume_scale: 1.0},
          ]
          siteTags = [
              "demo": "\nS01.PT\nS01.FT\nS01.TT\nS02.PT\nS02.TT\nS03.PT\nS03.TT\nS04.PT\nS04.TT\nS05.PT\nS05.TT\nS06.PT\nS06.TT\nS07.PT\nS07.TT\nS08.PT\nS08.TT\nS09.PT\nS09.TT\nS10.PT\nS10.TT\nS11.PT\nS11.TT\nS12.PT\nS12.TT\nS13.PT\nS13.TT\nS14.PT\nS14.TT\nS15.PT\nS15.TT\nS16.PT\nS16.TT\nS17.PT\nS17.FT\nS17.TT\n",
          ]
          rightNow = int(v: now())
          aDayAgo = rightNow - int(v: 1d)
          endOfTime = 2200-01-01T00:00:00Z
          aMinuteAhead = time(v: rightNow + int(v: 1m))
          isAhead = (instant) => instant >= int(v: aMinuteAhead)
          readEvents = (measurement, start=time(v: 0), stop=endOfTime) =>
              from(bucket: eventsBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          readLive = (measurement, start=time(v: 0), stop=aMinuteAhead) =>
              from(bucket: samplesBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          asRows = (tables=<-) => tables |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")
          lastRows = (tables=<-) => tables |> last() |> asRows() |> group()
          toDict = (tables=<-) => {
              entries = tables |> map(fn: (r) => ({entry: r.key + "\n" + r.value}))
              pairs =
                  union(tables: [entries, array.from(rows: [{entry: "\n"}])])
                      |> group()
                      |> findColumn(fn: (key) => true, column: "entry")
                      |> array.map(fn: (x) => {
                          parts = strings.splitN(v: x, t: "\n", i: 2)
                          return {key: parts[0], value: parts[1]}
                      })
              return dict.fromList(pairs: pairs)
          }
          timeByLine = (tables=<-) =>
              tables
                  |> keep(columns: ["_time", "line"])
                  |> group()
                  |> map(fn: (r) => ({key: r.line, at: int(v: r._time)}))
                  |> group(columns: ["key"])
                  |> max(column: "at")
                  |> map(fn: (r) => ({key: r.key, value: string(v: r.at)}))
                  |> toDict()
          textIn = (texts, key) => dict.get(dict: texts, key: key, default: "")
          instantIn = (instants, key) => int(v: dict.get(dict: instants, key: key, default: "0"))
          laterOf = (a, b) => if a > b then a else b
          linesById = dict.fromList(pairs: siteLines |> array.map(fn: (x) => ({key: x.id, value: x})))
          lineWith = (id) => dict.get(dict: linesById, key: id, default: siteLines[0])
          everyLine =
              array.from(rows: siteLines |> array.filter(fn: (x) => x.id =~ inScope) |> array.map(fn: (x) => ({line: x.id})))
          inLineFile = (line, tag) =>
              strings.containsStr(v: textIn(texts: siteTags, key: line), substr: "\n" + tag + "\n")
          momentText = (instant) =>
              strings.replaceAll(v: strings.substring(v: string(v: time(v: instant)), start: 0, end: 19), t: "T", u: " ") + " UTC"
          withReason = (text, reason) => if reason == "" then text else text + ": " + reason
          statusText = (r) => if r.out_of_service then "out of service" else r.status
          causeText = (cause) => if cause == "" then "" else " (cause: " + cause + ")"
          lastSamples = readLive(measurement: "sample") |> filter(fn: (r) => r._field == "value") |> last() |> timeByLine()
          analyzersLast = (field) =>
              readLive(measurement: "health") |> filter(fn: (r) => r.service == "analyzer" and r._field == field) |> last()
          watermarks =
              analyzersLast(field: "complete_until") |> map(fn: (r) => ({key: r.line, value: string(v: r._value)})) |> toDict()
          analysedUntil = (line) => {
              sampled = instantIn(instants: lastSamples, key: line)
              reached = instantIn(instants: watermarks, key: line)
              return if sampled < reached then sampled else reached
          }
          hasNoData = (line) => rightNow - analysedUntil(line: line) >= noDataAfter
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
          withResponses = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      isLeak = r.kind == "leak_alarm" or r.kind == "leak_warning"
                      close = lastEntry(r: r, action: "close")
                      shelf = lastEntry(r: r, action: "shelve")
                      unshelve = lastEntry(r: r, action: "unshelve")
                      acknowledgement = lastEntry(r: r, action: "acknowledge")
                      timedAhead = isAhead(instant: shelf.at) and shelf.at < shelf.until
                      shelvedAt = if timedAhead or isLeak and shelf.seen < r.since then 0 else shelf.at
                      unshelvedAt = if isLeak and unshelve.seen < r.since then 0 else unshelve.at
                      answered =
                          if isLeak or isAhead(instant: acknowledgement.at) then
                              acknowledgement.seen
                          else
                              laterOf(a: acknowledgement.at, b: acknowledgement.seen)
                      neverAnswered = r.worse != "" and laterOf(a: acknowledgement.seen, b: shelf.seen) < r.raised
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
          isCalling = (r) => r.state == "unacknowledged" or r.state == "acknowledged"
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
          instrumentRule = instrumentAlarms |> withResponses() |> asRule(firing: isCalling)
          withEveryLine = (tables=<-) =>
              union(
                  tables: [
                      tables,
                      everyLine |> map(fn: (r) => ({line: r.line, alarm: "-", firing: false, summary: "-", description: "-"})),
                  ],
              )
                  |> map(fn: (r) => ({r with _time: now(), _value: if r.firing then 1 else 0}))
          asInstances = (tables=<-) =>
              tables
                  |> withEveryLine()
                  |> group(columns: ["line", "alarm"])
                  |> keep(columns: ["_time", "_value", "line", "alarm"])
          instrumentRule |> asInstances()
    - refId: Last
      datasourceUid: __expr__
      model:
        refId: Last
        datasource:
          type: __expr__
          uid: __expr__
        type: reduce
        expression: Series
        reducer: last
    - refId: Firing
      datasourceUid: __expr__
      model:
        refId: Firing
        datasource:
          type: __expr__
          uid: __expr__
        type: threshold
        expression: Last
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: Messages
      datasourceUid: linewalker-historian
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: Messages
        datasource:
          type: influxdb
          uid: linewalker-historian
        query: |-
          import "array"
          import "dict"
          import "strings"
          eventsBucket = "linewalker"
          samplesBucket = "linewalker/samples"
          inScope = /^(demo)$/
          noDataAfter = 120000000000
          cannotJudgeAfter = 1200000000000
          siteLines = [
              {id: "demo", name: "Demo products line", length: 124000.0, nominal_flow: 0.06944444444444445, sample_period: 3000000000, position_decimals: 1.0, position_unit: "km", position_scale: 1000.0, height_unit: "m", height_scale: 1.0, pressure_unit: "kPa", pressure_scale: 1000.0, flow_unit: "m3/h", flow_scale: 0.0002777777777777778, volume_unit: "m3", volume_scale: 1.0},
          ]
          siteTags = [
              "demo": "\nS01.PT\nS01.FT\nS01.TT\nS02.PT\nS02.TT\nS03.PT\nS03.TT\nS04.PT\nS04.TT\nS05.PT\nS05.TT\nS06.PT\nS06.TT\nS07.PT\nS07.TT\nS08.PT\nS08.TT\nS09.PT\nS09.TT\nS10.PT\nS10.TT\nS11.PT\nS11.TT\nS12.PT\nS12.TT\nS13.PT\nS13.TT\nS14.PT\nS14.TT\nS15.PT\nS15.TT\nS16.PT\nS16.TT\nS17.PT\nS17.FT\nS17.TT\n",
          ]
          rightNow = int(v: now())
          aDayAgo = rightNow - int(v: 1d)
          endOfTime = 2200-01-01T00:00:00Z
          aMinuteAhead = time(v: rightNow + int(v: 1m))
          isAhead = (instant) => instant >= int(v: aMinuteAhead)
          readEvents = (measurement, start=time(v: 0), stop=endOfTime) =>
              from(bucket: eventsBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          readLive = (measurement, start=time(v: 0), stop=aMinuteAhead) =>
              from(bucket: samplesBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          asRows = (tables=<-) => tables |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")
          lastRows = (tables=<-) => tables |> last() |> asRows() |> group()
          toDict = (tables=<-) => {
              entries = tables |> map(fn: (r) => ({entry: r.key + "\n" + r.value}))
              pairs =
                  union(tables: [entries, array.from(rows: [{entry: "\n"}])])
                      |> group()
                      |> findColumn(fn: (key) => true, column: "entry")
                      |> array.map(fn: (x) => {
                          parts = strings.splitN(v: x, t: "\n", i: 2)
                          return {key: parts[0], value: parts[1]}
                      })
              return dict.fromList(pairs: pairs)
          }
          timeByLine = (tables=<-) =>
              tables
                  |> keep(columns: ["_time", "line"])
                  |> group()
                  |> map(fn: (r) => ({key: r.line, at: int(v: r._time)}))
                  |> group(columns: ["key"])
                  |> max(column: "at")
                  |> map(fn: (r) => ({key: r.key, value: string(v: r.at)}))
                  |> toDict()
          textIn = (texts, key) => dict.get(dict: texts, key: key, default: "")
          instantIn = (instants, key) => int(v: dict.get(dict: instants, key: key, default: "0"))
          laterOf = (a, b) => if a > b then a else b
          linesById = dict.fromList(pairs: siteLines |> array.map(fn: (x) => ({key: x.id, value: x})))
          lineWith = (id) => dict.get(dict: linesById, key: id, default: siteLines[0])
          everyLine =
              array.from(rows: siteLines |> array.filter(fn: (x) => x.id =~ inScope) |> array.map(fn: (x) => ({line: x.id})))
          inLineFile = (line, tag) =>
              strings.containsStr(v: textIn(texts: siteTags, key: line), substr: "\n" + tag + "\n")
          momentText = (instant) =>
              strings.replaceAll(v: strings.substring(v: string(v: time(v: instant)), start: 0, end: 19), t: "T", u: " ") + " UTC"
          withReason = (text, reason) => if reason == "" then text else text + ": " + reason
          statusText = (r) => if r.out_of_service then "out of service" else r.status
          causeText = (cause) => if cause == "" then "" else " (cause: " + cause + ")"
          lastSamples = readLive(measurement: "sample") |> filter(fn: (r) => r._field == "value") |> last() |> timeByLine()
          analyzersLast = (field) =>
              readLive(measurement: "health") |> filter(fn: (r) => r.service == "analyzer" and r._field == field) |> last()
          watermarks =
              analyzersLast(field: "complete_until") |> map(fn: (r) => ({key: r.line, value: string(v: r._value)})) |> toDict()
          analysedUntil = (line) => {
              sampled = instantIn(instants: lastSamples, key: line)
              reached = instantIn(instants: watermarks, key: line)
              return if sampled < reached then sampled else reached
          }
          hasNoData = (line) => rightNow - analysedUntil(line: line) >= noDataAfter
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
          withResponses = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      isLeak = r.kind == "leak_alarm" or r.kind == "leak_warning"
                      close = lastEntry(r: r, action: "close")
                      shelf = lastEntry(r: r, action: "shelve")
                      unshelve = lastEntry(r: r, action: "unshelve")
                      acknowledgement = lastEntry(r: r, action: "acknowledge")
                      timedAhead = isAhead(instant: shelf.at) and shelf.at < shelf.until
                      shelvedAt = if timedAhead or isLeak and shelf.seen < r.since then 0 else shelf.at
                      unshelvedAt = if isLeak and unshelve.seen < r.since then 0 else unshelve.at
                      answered =
                          if isLeak or isAhead(instant: acknowledgement.at) then
                              acknowledgement.seen
                          else
                              laterOf(a: acknowledgement.at, b: acknowledgement.seen)
                      neverAnswered = r.worse != "" and laterOf(a: acknowledgement.seen, b: shelf.seen) < r.raised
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
          isCalling = (r) => r.state == "unacknowledged" or r.state == "acknowledged"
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
          instrumentRule = instrumentAlarms |> withResponses() |> asRule(firing: isCalling)
          withEveryLine = (tables=<-) =>
              union(
                  tables: [
                      tables,
                      everyLine |> map(fn: (r) => ({line: r.line, alarm: "-", firing: false, summary: "-", description: "-"})),
                  ],
              )
                  |> map(fn: (r) => ({r with _time: now(), _value: if r.firing then 1 else 0}))
          asMessages = (tables=<-) =>
              tables
                  |> withEveryLine()
                  |> group(columns: ["line", "alarm", "summary", "description"])
                  |> drop(columns: ["firing"])
          instrumentRule |> asMessages()
    - refId: Words
      datasourceUid: __expr__
      model:
        refId: Words
        datasource:
          type: __expr__
          uid: __expr__
        type: reduce
        expression: Messages
        reducer: last
  - uid: linewalker-cannot-judge
    title: Cannot judge
    condition: Firing
    for: 0s
    keepFiringFor: 5m
    noDataState: KeepLast
    execErrState: KeepLast
    missing_series_evals_to_resolve: 360
    labels:
      source: linewalker
      severity: error
      call: first
    annotations:
      summary: '{{ with (index .Values "Words").Labels.summary }}{{ . }}{{ else }}Cannot judge on {{ .Labels.line }}{{ end
        }}'
      description: '{{ with (index .Values "Words").Labels.description }}{{ . }}{{ else }}See the console.{{ end }}'
      console: http://127.0.0.1:8470/?line={{ .Labels.line | urlquery }}&alarm={{ .Labels.alarm | urlquery }}
      dashboard: '{{ externalURL }}d/linewalker-health?var-line={{ .Labels.line | urlquery }}'
    data:
    - refId: Series
      datasourceUid: linewalker-historian
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: Series
        datasource:
          type: influxdb
          uid: linewalker-historian
        query: |-
          import "array"
          import "dict"
          import "strings"
          eventsBucket = "linewalker"
          samplesBucket = "linewalker/samples"
          inScope = /^(demo)$/
          analyzerSilentAfter = 60000000000
          noDataAfter = 120000000000
          cannotJudgeAfter = 1200000000000
          faultAfter = 20000000000
          siteLines = [
              {id: "demo", name: "Demo products line", length: 124000.0, nominal_flow: 0.06944444444444445, sample_period: 3000000000, position_decimals: 1.0, position_unit: "km", position_scale: 1000.0, height_unit: "m", height_scale: 1.0, pressure_unit: "kPa", pressure_scale: 1000.0, flow_unit: "m3/h", flow_scale: 0.0002777777777777778, volume_unit: "m3", volume_scale: 1.0},
          ]
          rightNow = int(v: now())
          aDayAgo = rightNow - int(v: 1d)
          endOfTime = 2200-01-01T00:00:00Z
          aMinuteAhead = time(v: rightNow + int(v: 1m))
          isAhead = (instant) => instant >= int(v: aMinuteAhead)
          readEvents = (measurement, start=time(v: 0), stop=endOfTime) =>
              from(bucket: eventsBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          readLive = (measurement, start=time(v: 0), stop=aMinuteAhead) =>
              from(bucket: samplesBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          asRows = (tables=<-) => tables |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")
          lastRows = (tables=<-) => tables |> last() |> asRows() |> group()
          toDict = (tables=<-) => {
              entries = tables |> map(fn: (r) => ({entry: r.key + "\n" + r.value}))
              pairs =
                  union(tables: [entries, array.from(rows: [{entry: "\n"}])])
                      |> group()
                      |> findColumn(fn: (key) => true, column: "entry")
                      |> array.map(fn: (x) => {
                          parts = strings.splitN(v: x, t: "\n", i: 2)
                          return {key: parts[0], value: parts[1]}
                      })
              return dict.fromList(pairs: pairs)
          }
          timeByLine = (tables=<-) =>
              tables
                  |> keep(columns: ["_time", "line"])
                  |> group()
                  |> map(fn: (r) => ({key: r.line, at: int(v: r._time)}))
                  |> group(columns: ["key"])
                  |> max(column: "at")
                  |> map(fn: (r) => ({key: r.key, value: string(v: r.at)}))
                  |> toDict()
          textIn = (texts, key) => dict.get(dict: texts, key: key, default: "")
          instantIn = (instants, key) => int(v: dict.get(dict: instants, key: key, default: "0"))
          laterOf = (a, b) => if a > b then a else b
          linesById = dict.fromList(pairs: siteLines |> array.map(fn: (x) => ({key: x.id, value: x})))
          lineWith = (id) => dict.get(dict: linesById, key: id, default: siteLines[0])
          everyLine =
              array.from(rows: siteLines |> array.filter(fn: (x) => x.id =~ inScope) |> array.map(fn: (x) => ({line: x.id})))
          momentText = (instant) =>
              strings.replaceAll(v: strings.substring(v: string(v: time(v: instant)), start: 0, end: 19), t: "T", u: " ") + " UTC"
          withReason = (text, reason) => if reason == "" then text else text + ": " + reason
          causeText = (cause) => if cause == "" then "" else " (cause: " + cause + ")"
          lastSamples = readLive(measurement: "sample") |> filter(fn: (r) => r._field == "value") |> last() |> timeByLine()
          analyzersLast = (field) =>
              readLive(measurement: "health") |> filter(fn: (r) => r.service == "analyzer" and r._field == field) |> last()
          lastHeartbeats = analyzersLast(field: "problem") |> timeByLine()
          watermarks =
              analyzersLast(field: "complete_until") |> map(fn: (r) => ({key: r.line, value: string(v: r._value)})) |> toDict()
          assessedTimes = () => readLive(measurement: "assessment") |> filter(fn: (r) => r._field == "can_judge")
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
          analysedUntil = (line) => {
              sampled = instantIn(instants: lastSamples, key: line)
              reached = instantIn(instants: watermarks, key: line)
              return if sampled < reached then sampled else reached
          }
          isSilent = (line) => rightNow - instantIn(instants: lastHeartbeats, key: line) >= analyzerSilentAfter
          hasNoData = (line) => rightNow - analysedUntil(line: line) >= noDataAfter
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
          withResponses = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      isLeak = r.kind == "leak_alarm" or r.kind == "leak_warning"
                      close = lastEntry(r: r, action: "close")
                      shelf = lastEntry(r: r, action: "shelve")
                      unshelve = lastEntry(r: r, action: "unshelve")
                      acknowledgement = lastEntry(r: r, action: "acknowledge")
                      timedAhead = isAhead(instant: shelf.at) and shelf.at < shelf.until
                      shelvedAt = if timedAhead or isLeak and shelf.seen < r.since then 0 else shelf.at
                      unshelvedAt = if isLeak and unshelve.seen < r.since then 0 else unshelve.at
                      answered =
                          if isLeak or isAhead(instant: acknowledgement.at) then
                              acknowledgement.seen
                          else
                              laterOf(a: acknowledgement.at, b: acknowledgement.seen)
                      neverAnswered = r.worse != "" and laterOf(a: acknowledgement.seen, b: shelf.seen) < r.raised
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
          isCalling = (r) => r.state == "unacknowledged" or r.state == "acknowledged"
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
          cannotJudgeRule = cannotJudgeAlarms |> withResponses() |> asRule(firing: isCalling)
          withEveryLine = (tables=<-) =>
              union(
                  tables: [
                      tables,
                      everyLine |> map(fn: (r) => ({line: r.line, alarm: "-", firing: false, summary: "-", description: "-"})),
                  ],
              )
                  |> map(fn: (r) => ({r with _time: now(), _value: if r.firing then 1 else 0}))
          asInstances = (tables=<-) =>
              tables
                  |> withEveryLine()
                  |> group(columns: ["line", "alarm"])
                  |> keep(columns: ["_time", "_value", "line", "alarm"])
          cannotJudgeRule |> asInstances()
    - refId: Last
      datasourceUid: __expr__
      model:
        refId: Last
        datasource:
          type: __expr__
          uid: __expr__
        type: reduce
        expression: Series
        reducer: last
    - refId: Firing
      datasourceUid: __expr__
      model:
        refId: Firing
        datasource:
          type: __expr__
          uid: __expr__
        type: threshold
        expression: Last
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: Messages
      datasourceUid: linewalker-historian
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: Messages
        datasource:
          type: influxdb
          uid: linewalker-historian
        query: |-
          import "array"
          import "dict"
          import "strings"
          eventsBucket = "linewalker"
          samplesBucket = "linewalker/samples"
          inScope = /^(demo)$/
          analyzerSilentAfter = 60000000000
          noDataAfter = 120000000000
          cannotJudgeAfter = 1200000000000
          faultAfter = 20000000000
          siteLines = [
              {id: "demo", name: "Demo products line", length: 124000.0, nominal_flow: 0.06944444444444445, sample_period: 3000000000, position_decimals: 1.0, position_unit: "km", position_scale: 1000.0, height_unit: "m", height_scale: 1.0, pressure_unit: "kPa", pressure_scale: 1000.0, flow_unit: "m3/h", flow_scale: 0.0002777777777777778, volume_unit: "m3", volume_scale: 1.0},
          ]
          rightNow = int(v: now())
          aDayAgo = rightNow - int(v: 1d)
          endOfTime = 2200-01-01T00:00:00Z
          aMinuteAhead = time(v: rightNow + int(v: 1m))
          isAhead = (instant) => instant >= int(v: aMinuteAhead)
          readEvents = (measurement, start=time(v: 0), stop=endOfTime) =>
              from(bucket: eventsBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          readLive = (measurement, start=time(v: 0), stop=aMinuteAhead) =>
              from(bucket: samplesBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          asRows = (tables=<-) => tables |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")
          lastRows = (tables=<-) => tables |> last() |> asRows() |> group()
          toDict = (tables=<-) => {
              entries = tables |> map(fn: (r) => ({entry: r.key + "\n" + r.value}))
              pairs =
                  union(tables: [entries, array.from(rows: [{entry: "\n"}])])
                      |> group()
                      |> findColumn(fn: (key) => true, column: "entry")
                      |> array.map(fn: (x) => {
                          parts = strings.splitN(v: x, t: "\n", i: 2)
                          return {key: parts[0], value: parts[1]}
                      })
              return dict.fromList(pairs: pairs)
          }
          timeByLine = (tables=<-) =>
              tables
                  |> keep(columns: ["_time", "line"])
                  |> group()
                  |> map(fn: (r) => ({key: r.line, at: int(v: r._time)}))
                  |> group(columns: ["key"])
                  |> max(column: "at")
                  |> map(fn: (r) => ({key: r.key, value: string(v: r.at)}))
                  |> toDict()
          textIn = (texts, key) => dict.get(dict: texts, key: key, default: "")
          instantIn = (instants, key) => int(v: dict.get(dict: instants, key: key, default: "0"))
          laterOf = (a, b) => if a > b then a else b
          linesById = dict.fromList(pairs: siteLines |> array.map(fn: (x) => ({key: x.id, value: x})))
          lineWith = (id) => dict.get(dict: linesById, key: id, default: siteLines[0])
          everyLine =
              array.from(rows: siteLines |> array.filter(fn: (x) => x.id =~ inScope) |> array.map(fn: (x) => ({line: x.id})))
          momentText = (instant) =>
              strings.replaceAll(v: strings.substring(v: string(v: time(v: instant)), start: 0, end: 19), t: "T", u: " ") + " UTC"
          withReason = (text, reason) => if reason == "" then text else text + ": " + reason
          causeText = (cause) => if cause == "" then "" else " (cause: " + cause + ")"
          lastSamples = readLive(measurement: "sample") |> filter(fn: (r) => r._field == "value") |> last() |> timeByLine()
          analyzersLast = (field) =>
              readLive(measurement: "health") |> filter(fn: (r) => r.service == "analyzer" and r._field == field) |> last()
          lastHeartbeats = analyzersLast(field: "problem") |> timeByLine()
          watermarks =
              analyzersLast(field: "complete_until") |> map(fn: (r) => ({key: r.line, value: string(v: r._value)})) |> toDict()
          assessedTimes = () => readLive(measurement: "assessment") |> filter(fn: (r) => r._field == "can_judge")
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
          analysedUntil = (line) => {
              sampled = instantIn(instants: lastSamples, key: line)
              reached = instantIn(instants: watermarks, key: line)
              return if sampled < reached then sampled else reached
          }
          isSilent = (line) => rightNow - instantIn(instants: lastHeartbeats, key: line) >= analyzerSilentAfter
          hasNoData = (line) => rightNow - analysedUntil(line: line) >= noDataAfter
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
          withResponses = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      isLeak = r.kind == "leak_alarm" or r.kind == "leak_warning"
                      close = lastEntry(r: r, action: "close")
                      shelf = lastEntry(r: r, action: "shelve")
                      unshelve = lastEntry(r: r, action: "unshelve")
                      acknowledgement = lastEntry(r: r, action: "acknowledge")
                      timedAhead = isAhead(instant: shelf.at) and shelf.at < shelf.until
                      shelvedAt = if timedAhead or isLeak and shelf.seen < r.since then 0 else shelf.at
                      unshelvedAt = if isLeak and unshelve.seen < r.since then 0 else unshelve.at
                      answered =
                          if isLeak or isAhead(instant: acknowledgement.at) then
                              acknowledgement.seen
                          else
                              laterOf(a: acknowledgement.at, b: acknowledgement.seen)
                      neverAnswered = r.worse != "" and laterOf(a: acknowledgement.seen, b: shelf.seen) < r.raised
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
          isCalling = (r) => r.state == "unacknowledged" or r.state == "acknowledged"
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
          cannotJudgeRule = cannotJudgeAlarms |> withResponses() |> asRule(firing: isCalling)
          withEveryLine = (tables=<-) =>
              union(
                  tables: [
                      tables,
                      everyLine |> map(fn: (r) => ({line: r.line, alarm: "-", firing: false, summary: "-", description: "-"})),
                  ],
              )
                  |> map(fn: (r) => ({r with _time: now(), _value: if r.firing then 1 else 0}))
          asMessages = (tables=<-) =>
              tables
                  |> withEveryLine()
                  |> group(columns: ["line", "alarm", "summary", "description"])
                  |> drop(columns: ["firing"])
          cannotJudgeRule |> asMessages()
    - refId: Words
      datasourceUid: __expr__
      model:
        refId: Words
        datasource:
          type: __expr__
          uid: __expr__
        type: reduce
        expression: Messages
        reducer: last
  - uid: linewalker-no-data
    title: No data
    condition: Firing
    for: 0s
    keepFiringFor: 5m
    noDataState: KeepLast
    execErrState: KeepLast
    missing_series_evals_to_resolve: 360
    labels:
      source: linewalker
      severity: error
      call: first
    annotations:
      summary: '{{ with (index .Values "Words").Labels.summary }}{{ . }}{{ else }}No data on {{ .Labels.line }}{{ end }}'
      description: '{{ with (index .Values "Words").Labels.description }}{{ . }}{{ else }}See the console.{{ end }}'
      console: http://127.0.0.1:8470/?line={{ .Labels.line | urlquery }}&alarm={{ .Labels.alarm | urlquery }}
      dashboard: '{{ externalURL }}d/linewalker-health?var-line={{ .Labels.line | urlquery }}'
    data:
    - refId: Series
      datasourceUid: linewalker-historian
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: Series
        datasource:
          type: influxdb
          uid: linewalker-historian
        query: |-
          import "array"
          import "dict"
          import "strings"
          eventsBucket = "linewalker"
          samplesBucket = "linewalker/samples"
          inScope = /^(demo)$/
          analyzerSilentAfter = 60000000000
          noDataAfter = 120000000000
          siteLines = [
              {id: "demo", name: "Demo products line", length: 124000.0, nominal_flow: 0.06944444444444445, sample_period: 3000000000, position_decimals: 1.0, position_unit: "km", position_scale: 1000.0, height_unit: "m", height_scale: 1.0, pressure_unit: "kPa", pressure_scale: 1000.0, flow_unit: "m3/h", flow_scale: 0.0002777777777777778, volume_unit: "m3", volume_scale: 1.0},
          ]
          rightNow = int(v: now())
          aDayAgo = rightNow - int(v: 1d)
          endOfTime = 2200-01-01T00:00:00Z
          aMinuteAhead = time(v: rightNow + int(v: 1m))
          isAhead = (instant) => instant >= int(v: aMinuteAhead)
          readEvents = (measurement, start=time(v: 0), stop=endOfTime) =>
              from(bucket: eventsBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          readLive = (measurement, start=time(v: 0), stop=aMinuteAhead) =>
              from(bucket: samplesBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          asRows = (tables=<-) => tables |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")
          lastRows = (tables=<-) => tables |> last() |> asRows() |> group()
          toDict = (tables=<-) => {
              entries = tables |> map(fn: (r) => ({entry: r.key + "\n" + r.value}))
              pairs =
                  union(tables: [entries, array.from(rows: [{entry: "\n"}])])
                      |> group()
                      |> findColumn(fn: (key) => true, column: "entry")
                      |> array.map(fn: (x) => {
                          parts = strings.splitN(v: x, t: "\n", i: 2)
                          return {key: parts[0], value: parts[1]}
                      })
              return dict.fromList(pairs: pairs)
          }
          timeByLine = (tables=<-) =>
              tables
                  |> keep(columns: ["_time", "line"])
                  |> group()
                  |> map(fn: (r) => ({key: r.line, at: int(v: r._time)}))
                  |> group(columns: ["key"])
                  |> max(column: "at")
                  |> map(fn: (r) => ({key: r.key, value: string(v: r.at)}))
                  |> toDict()
          instantIn = (instants, key) => int(v: dict.get(dict: instants, key: key, default: "0"))
          laterOf = (a, b) => if a > b then a else b
          linesById = dict.fromList(pairs: siteLines |> array.map(fn: (x) => ({key: x.id, value: x})))
          lineWith = (id) => dict.get(dict: linesById, key: id, default: siteLines[0])
          everyLine =
              array.from(rows: siteLines |> array.filter(fn: (x) => x.id =~ inScope) |> array.map(fn: (x) => ({line: x.id})))
          momentText = (instant) =>
              strings.replaceAll(v: strings.substring(v: string(v: time(v: instant)), start: 0, end: 19), t: "T", u: " ") + " UTC"
          causeText = (cause) => if cause == "" then "" else " (cause: " + cause + ")"
          lastSamples = readLive(measurement: "sample") |> filter(fn: (r) => r._field == "value") |> last() |> timeByLine()
          analyzersLast = (field) =>
              readLive(measurement: "health") |> filter(fn: (r) => r.service == "analyzer" and r._field == field) |> last()
          lastHeartbeats = analyzersLast(field: "problem") |> timeByLine()
          watermarks =
              analyzersLast(field: "complete_until") |> map(fn: (r) => ({key: r.line, value: string(v: r._value)})) |> toDict()
          analysedUntil = (line) => {
              sampled = instantIn(instants: lastSamples, key: line)
              reached = instantIn(instants: watermarks, key: line)
              return if sampled < reached then sampled else reached
          }
          isSilent = (line) => rightNow - instantIn(instants: lastHeartbeats, key: line) >= analyzerSilentAfter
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
          withResponses = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      isLeak = r.kind == "leak_alarm" or r.kind == "leak_warning"
                      close = lastEntry(r: r, action: "close")
                      shelf = lastEntry(r: r, action: "shelve")
                      unshelve = lastEntry(r: r, action: "unshelve")
                      acknowledgement = lastEntry(r: r, action: "acknowledge")
                      timedAhead = isAhead(instant: shelf.at) and shelf.at < shelf.until
                      shelvedAt = if timedAhead or isLeak and shelf.seen < r.since then 0 else shelf.at
                      unshelvedAt = if isLeak and unshelve.seen < r.since then 0 else unshelve.at
                      answered =
                          if isLeak or isAhead(instant: acknowledgement.at) then
                              acknowledgement.seen
                          else
                              laterOf(a: acknowledgement.at, b: acknowledgement.seen)
                      neverAnswered = r.worse != "" and laterOf(a: acknowledgement.seen, b: shelf.seen) < r.raised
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
          isCalling = (r) => r.state == "unacknowledged" or r.state == "acknowledged"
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
          noDataRule = noDataAlarms |> withResponses() |> asRule(firing: isCalling)
          withEveryLine = (tables=<-) =>
              union(
                  tables: [
                      tables,
                      everyLine |> map(fn: (r) => ({line: r.line, alarm: "-", firing: false, summary: "-", description: "-"})),
                  ],
              )
                  |> map(fn: (r) => ({r with _time: now(), _value: if r.firing then 1 else 0}))
          asInstances = (tables=<-) =>
              tables
                  |> withEveryLine()
                  |> group(columns: ["line", "alarm"])
                  |> keep(columns: ["_time", "_value", "line", "alarm"])
          noDataRule |> asInstances()
    - refId: Last
      datasourceUid: __expr__
      model:
        refId: Last
        datasource:
          type: __expr__
          uid: __expr__
        type: reduce
        expression: Series
        reducer: last
    - refId: Firing
      datasourceUid: __expr__
      model:
        refId: Firing
        datasource:
          type: __expr__
          uid: __expr__
        type: threshold
        expression: Last
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: Messages
      datasourceUid: linewalker-historian
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: Messages
        datasource:
          type: influxdb
          uid: linewalker-historian
        query: |-
          import "array"
          import "dict"
          import "strings"
          eventsBucket = "linewalker"
          samplesBucket = "linewalker/samples"
          inScope = /^(demo)$/
          analyzerSilentAfter = 60000000000
          noDataAfter = 120000000000
          siteLines = [
              {id: "demo", name: "Demo products line", length: 124000.0, nominal_flow: 0.06944444444444445, sample_period: 3000000000, position_decimals: 1.0, position_unit: "km", position_scale: 1000.0, height_unit: "m", height_scale: 1.0, pressure_unit: "kPa", pressure_scale: 1000.0, flow_unit: "m3/h", flow_scale: 0.0002777777777777778, volume_unit: "m3", volume_scale: 1.0},
          ]
          rightNow = int(v: now())
          aDayAgo = rightNow - int(v: 1d)
          endOfTime = 2200-01-01T00:00:00Z
          aMinuteAhead = time(v: rightNow + int(v: 1m))
          isAhead = (instant) => instant >= int(v: aMinuteAhead)
          readEvents = (measurement, start=time(v: 0), stop=endOfTime) =>
              from(bucket: eventsBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          readLive = (measurement, start=time(v: 0), stop=aMinuteAhead) =>
              from(bucket: samplesBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          asRows = (tables=<-) => tables |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")
          lastRows = (tables=<-) => tables |> last() |> asRows() |> group()
          toDict = (tables=<-) => {
              entries = tables |> map(fn: (r) => ({entry: r.key + "\n" + r.value}))
              pairs =
                  union(tables: [entries, array.from(rows: [{entry: "\n"}])])
                      |> group()
                      |> findColumn(fn: (key) => true, column: "entry")
                      |> array.map(fn: (x) => {
                          parts = strings.splitN(v: x, t: "\n", i: 2)
                          return {key: parts[0], value: parts[1]}
                      })
              return dict.fromList(pairs: pairs)
          }
          timeByLine = (tables=<-) =>
              tables
                  |> keep(columns: ["_time", "line"])
                  |> group()
                  |> map(fn: (r) => ({key: r.line, at: int(v: r._time)}))
                  |> group(columns: ["key"])
                  |> max(column: "at")
                  |> map(fn: (r) => ({key: r.key, value: string(v: r.at)}))
                  |> toDict()
          instantIn = (instants, key) => int(v: dict.get(dict: instants, key: key, default: "0"))
          laterOf = (a, b) => if a > b then a else b
          linesById = dict.fromList(pairs: siteLines |> array.map(fn: (x) => ({key: x.id, value: x})))
          lineWith = (id) => dict.get(dict: linesById, key: id, default: siteLines[0])
          everyLine =
              array.from(rows: siteLines |> array.filter(fn: (x) => x.id =~ inScope) |> array.map(fn: (x) => ({line: x.id})))
          momentText = (instant) =>
              strings.replaceAll(v: strings.substring(v: string(v: time(v: instant)), start: 0, end: 19), t: "T", u: " ") + " UTC"
          causeText = (cause) => if cause == "" then "" else " (cause: " + cause + ")"
          lastSamples = readLive(measurement: "sample") |> filter(fn: (r) => r._field == "value") |> last() |> timeByLine()
          analyzersLast = (field) =>
              readLive(measurement: "health") |> filter(fn: (r) => r.service == "analyzer" and r._field == field) |> last()
          lastHeartbeats = analyzersLast(field: "problem") |> timeByLine()
          watermarks =
              analyzersLast(field: "complete_until") |> map(fn: (r) => ({key: r.line, value: string(v: r._value)})) |> toDict()
          analysedUntil = (line) => {
              sampled = instantIn(instants: lastSamples, key: line)
              reached = instantIn(instants: watermarks, key: line)
              return if sampled < reached then sampled else reached
          }
          isSilent = (line) => rightNow - instantIn(instants: lastHeartbeats, key: line) >= analyzerSilentAfter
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
          withResponses = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      isLeak = r.kind == "leak_alarm" or r.kind == "leak_warning"
                      close = lastEntry(r: r, action: "close")
                      shelf = lastEntry(r: r, action: "shelve")
                      unshelve = lastEntry(r: r, action: "unshelve")
                      acknowledgement = lastEntry(r: r, action: "acknowledge")
                      timedAhead = isAhead(instant: shelf.at) and shelf.at < shelf.until
                      shelvedAt = if timedAhead or isLeak and shelf.seen < r.since then 0 else shelf.at
                      unshelvedAt = if isLeak and unshelve.seen < r.since then 0 else unshelve.at
                      answered =
                          if isLeak or isAhead(instant: acknowledgement.at) then
                              acknowledgement.seen
                          else
                              laterOf(a: acknowledgement.at, b: acknowledgement.seen)
                      neverAnswered = r.worse != "" and laterOf(a: acknowledgement.seen, b: shelf.seen) < r.raised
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
          isCalling = (r) => r.state == "unacknowledged" or r.state == "acknowledged"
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
          noDataRule = noDataAlarms |> withResponses() |> asRule(firing: isCalling)
          withEveryLine = (tables=<-) =>
              union(
                  tables: [
                      tables,
                      everyLine |> map(fn: (r) => ({line: r.line, alarm: "-", firing: false, summary: "-", description: "-"})),
                  ],
              )
                  |> map(fn: (r) => ({r with _time: now(), _value: if r.firing then 1 else 0}))
          asMessages = (tables=<-) =>
              tables
                  |> withEveryLine()
                  |> group(columns: ["line", "alarm", "summary", "description"])
                  |> drop(columns: ["firing"])
          noDataRule |> asMessages()
    - refId: Words
      datasourceUid: __expr__
      model:
        refId: Words
        datasource:
          type: __expr__
          uid: __expr__
        type: reduce
        expression: Messages
        reducer: last
  - uid: linewalker-analyzer-silent
    title: Analyzer silent
    condition: Firing
    for: 0s
    keepFiringFor: 5m
    noDataState: KeepLast
    execErrState: KeepLast
    missing_series_evals_to_resolve: 360
    labels:
      source: linewalker
      severity: error
      call: first
    annotations:
      summary: '{{ with (index .Values "Words").Labels.summary }}{{ . }}{{ else }}Analyzer silent on {{ .Labels.line }}{{
        end }}'
      description: '{{ with (index .Values "Words").Labels.description }}{{ . }}{{ else }}See the console.{{ end }}'
      console: http://127.0.0.1:8470/?line={{ .Labels.line | urlquery }}&alarm={{ .Labels.alarm | urlquery }}
      dashboard: '{{ externalURL }}d/linewalker-health?var-line={{ .Labels.line | urlquery }}'
    data:
    - refId: Series
      datasourceUid: linewalker-historian
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: Series
        datasource:
          type: influxdb
          uid: linewalker-historian
        query: |-
          import "array"
          import "dict"
          import "strings"
          eventsBucket = "linewalker"
          samplesBucket = "linewalker/samples"
          inScope = /^(demo)$/
          analyzerSilentAfter = 60000000000
          siteLines = [
              {id: "demo", name: "Demo products line", length: 124000.0, nominal_flow: 0.06944444444444445, sample_period: 3000000000, position_decimals: 1.0, position_unit: "km", position_scale: 1000.0, height_unit: "m", height_scale: 1.0, pressure_unit: "kPa", pressure_scale: 1000.0, flow_unit: "m3/h", flow_scale: 0.0002777777777777778, volume_unit: "m3", volume_scale: 1.0},
          ]
          rightNow = int(v: now())
          aDayAgo = rightNow - int(v: 1d)
          endOfTime = 2200-01-01T00:00:00Z
          aMinuteAhead = time(v: rightNow + int(v: 1m))
          isAhead = (instant) => instant >= int(v: aMinuteAhead)
          readEvents = (measurement, start=time(v: 0), stop=endOfTime) =>
              from(bucket: eventsBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          readLive = (measurement, start=time(v: 0), stop=aMinuteAhead) =>
              from(bucket: samplesBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          asRows = (tables=<-) => tables |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")
          lastRows = (tables=<-) => tables |> last() |> asRows() |> group()
          toDict = (tables=<-) => {
              entries = tables |> map(fn: (r) => ({entry: r.key + "\n" + r.value}))
              pairs =
                  union(tables: [entries, array.from(rows: [{entry: "\n"}])])
                      |> group()
                      |> findColumn(fn: (key) => true, column: "entry")
                      |> array.map(fn: (x) => {
                          parts = strings.splitN(v: x, t: "\n", i: 2)
                          return {key: parts[0], value: parts[1]}
                      })
              return dict.fromList(pairs: pairs)
          }
          timeByLine = (tables=<-) =>
              tables
                  |> keep(columns: ["_time", "line"])
                  |> group()
                  |> map(fn: (r) => ({key: r.line, at: int(v: r._time)}))
                  |> group(columns: ["key"])
                  |> max(column: "at")
                  |> map(fn: (r) => ({key: r.key, value: string(v: r.at)}))
                  |> toDict()
          instantIn = (instants, key) => int(v: dict.get(dict: instants, key: key, default: "0"))
          laterOf = (a, b) => if a > b then a else b
          linesById = dict.fromList(pairs: siteLines |> array.map(fn: (x) => ({key: x.id, value: x})))
          lineWith = (id) => dict.get(dict: linesById, key: id, default: siteLines[0])
          everyLine =
              array.from(rows: siteLines |> array.filter(fn: (x) => x.id =~ inScope) |> array.map(fn: (x) => ({line: x.id})))
          momentText = (instant) =>
              strings.replaceAll(v: strings.substring(v: string(v: time(v: instant)), start: 0, end: 19), t: "T", u: " ") + " UTC"
          causeText = (cause) => if cause == "" then "" else " (cause: " + cause + ")"
          analyzersLast = (field) =>
              readLive(measurement: "health") |> filter(fn: (r) => r.service == "analyzer" and r._field == field) |> last()
          lastHeartbeats = analyzersLast(field: "problem") |> timeByLine()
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
          withResponses = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      isLeak = r.kind == "leak_alarm" or r.kind == "leak_warning"
                      close = lastEntry(r: r, action: "close")
                      shelf = lastEntry(r: r, action: "shelve")
                      unshelve = lastEntry(r: r, action: "unshelve")
                      acknowledgement = lastEntry(r: r, action: "acknowledge")
                      timedAhead = isAhead(instant: shelf.at) and shelf.at < shelf.until
                      shelvedAt = if timedAhead or isLeak and shelf.seen < r.since then 0 else shelf.at
                      unshelvedAt = if isLeak and unshelve.seen < r.since then 0 else unshelve.at
                      answered =
                          if isLeak or isAhead(instant: acknowledgement.at) then
                              acknowledgement.seen
                          else
                              laterOf(a: acknowledgement.at, b: acknowledgement.seen)
                      neverAnswered = r.worse != "" and laterOf(a: acknowledgement.seen, b: shelf.seen) < r.raised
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
          isCalling = (r) => r.state == "unacknowledged" or r.state == "acknowledged"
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
          silenceRule = silenceAlarms |> withResponses() |> asRule(firing: isCalling)
          withEveryLine = (tables=<-) =>
              union(
                  tables: [
                      tables,
                      everyLine |> map(fn: (r) => ({line: r.line, alarm: "-", firing: false, summary: "-", description: "-"})),
                  ],
              )
                  |> map(fn: (r) => ({r with _time: now(), _value: if r.firing then 1 else 0}))
          asInstances = (tables=<-) =>
              tables
                  |> withEveryLine()
                  |> group(columns: ["line", "alarm"])
                  |> keep(columns: ["_time", "_value", "line", "alarm"])
          silenceRule |> asInstances()
    - refId: Last
      datasourceUid: __expr__
      model:
        refId: Last
        datasource:
          type: __expr__
          uid: __expr__
        type: reduce
        expression: Series
        reducer: last
    - refId: Firing
      datasourceUid: __expr__
      model:
        refId: Firing
        datasource:
          type: __expr__
          uid: __expr__
        type: threshold
        expression: Last
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: Messages
      datasourceUid: linewalker-historian
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: Messages
        datasource:
          type: influxdb
          uid: linewalker-historian
        query: |-
          import "array"
          import "dict"
          import "strings"
          eventsBucket = "linewalker"
          samplesBucket = "linewalker/samples"
          inScope = /^(demo)$/
          analyzerSilentAfter = 60000000000
          siteLines = [
              {id: "demo", name: "Demo products line", length: 124000.0, nominal_flow: 0.06944444444444445, sample_period: 3000000000, position_decimals: 1.0, position_unit: "km", position_scale: 1000.0, height_unit: "m", height_scale: 1.0, pressure_unit: "kPa", pressure_scale: 1000.0, flow_unit: "m3/h", flow_scale: 0.0002777777777777778, volume_unit: "m3", volume_scale: 1.0},
          ]
          rightNow = int(v: now())
          aDayAgo = rightNow - int(v: 1d)
          endOfTime = 2200-01-01T00:00:00Z
          aMinuteAhead = time(v: rightNow + int(v: 1m))
          isAhead = (instant) => instant >= int(v: aMinuteAhead)
          readEvents = (measurement, start=time(v: 0), stop=endOfTime) =>
              from(bucket: eventsBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          readLive = (measurement, start=time(v: 0), stop=aMinuteAhead) =>
              from(bucket: samplesBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          asRows = (tables=<-) => tables |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")
          lastRows = (tables=<-) => tables |> last() |> asRows() |> group()
          toDict = (tables=<-) => {
              entries = tables |> map(fn: (r) => ({entry: r.key + "\n" + r.value}))
              pairs =
                  union(tables: [entries, array.from(rows: [{entry: "\n"}])])
                      |> group()
                      |> findColumn(fn: (key) => true, column: "entry")
                      |> array.map(fn: (x) => {
                          parts = strings.splitN(v: x, t: "\n", i: 2)
                          return {key: parts[0], value: parts[1]}
                      })
              return dict.fromList(pairs: pairs)
          }
          timeByLine = (tables=<-) =>
              tables
                  |> keep(columns: ["_time", "line"])
                  |> group()
                  |> map(fn: (r) => ({key: r.line, at: int(v: r._time)}))
                  |> group(columns: ["key"])
                  |> max(column: "at")
                  |> map(fn: (r) => ({key: r.key, value: string(v: r.at)}))
                  |> toDict()
          instantIn = (instants, key) => int(v: dict.get(dict: instants, key: key, default: "0"))
          laterOf = (a, b) => if a > b then a else b
          linesById = dict.fromList(pairs: siteLines |> array.map(fn: (x) => ({key: x.id, value: x})))
          lineWith = (id) => dict.get(dict: linesById, key: id, default: siteLines[0])
          everyLine =
              array.from(rows: siteLines |> array.filter(fn: (x) => x.id =~ inScope) |> array.map(fn: (x) => ({line: x.id})))
          momentText = (instant) =>
              strings.replaceAll(v: strings.substring(v: string(v: time(v: instant)), start: 0, end: 19), t: "T", u: " ") + " UTC"
          causeText = (cause) => if cause == "" then "" else " (cause: " + cause + ")"
          analyzersLast = (field) =>
              readLive(measurement: "health") |> filter(fn: (r) => r.service == "analyzer" and r._field == field) |> last()
          lastHeartbeats = analyzersLast(field: "problem") |> timeByLine()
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
          withResponses = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      isLeak = r.kind == "leak_alarm" or r.kind == "leak_warning"
                      close = lastEntry(r: r, action: "close")
                      shelf = lastEntry(r: r, action: "shelve")
                      unshelve = lastEntry(r: r, action: "unshelve")
                      acknowledgement = lastEntry(r: r, action: "acknowledge")
                      timedAhead = isAhead(instant: shelf.at) and shelf.at < shelf.until
                      shelvedAt = if timedAhead or isLeak and shelf.seen < r.since then 0 else shelf.at
                      unshelvedAt = if isLeak and unshelve.seen < r.since then 0 else unshelve.at
                      answered =
                          if isLeak or isAhead(instant: acknowledgement.at) then
                              acknowledgement.seen
                          else
                              laterOf(a: acknowledgement.at, b: acknowledgement.seen)
                      neverAnswered = r.worse != "" and laterOf(a: acknowledgement.seen, b: shelf.seen) < r.raised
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
          isCalling = (r) => r.state == "unacknowledged" or r.state == "acknowledged"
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
          silenceRule = silenceAlarms |> withResponses() |> asRule(firing: isCalling)
          withEveryLine = (tables=<-) =>
              union(
                  tables: [
                      tables,
                      everyLine |> map(fn: (r) => ({line: r.line, alarm: "-", firing: false, summary: "-", description: "-"})),
                  ],
              )
                  |> map(fn: (r) => ({r with _time: now(), _value: if r.firing then 1 else 0}))
          asMessages = (tables=<-) =>
              tables
                  |> withEveryLine()
                  |> group(columns: ["line", "alarm", "summary", "description"])
                  |> drop(columns: ["firing"])
          silenceRule |> asMessages()
    - refId: Words
      datasourceUid: __expr__
      model:
        refId: Words
        datasource:
          type: __expr__
          uid: __expr__
        type: reduce
        expression: Messages
        reducer: last
  - uid: linewalker-reminder
    title: Alarm not acknowledged
    condition: Firing
    for: 0s
    keepFiringFor: 0s
    noDataState: KeepLast
    execErrState: KeepLast
    missing_series_evals_to_resolve: 360
    labels:
      source: linewalker
      severity: critical
      call: repeat
    annotations:
      summary: '{{ with (index .Values "Words").Labels.summary }}{{ . }}{{ else }}Alarm not acknowledged on {{ .Labels.line
        }}{{ end }}'
      description: '{{ with (index .Values "Words").Labels.description }}{{ . }}{{ else }}See the console.{{ end }}'
      console: http://127.0.0.1:8470/?line={{ .Labels.line | urlquery }}&alarm={{ .Labels.alarm | urlquery }}
      dashboard: '{{ externalURL }}d/linewalker-control?var-line={{ .Labels.line | urlquery }}'
    data:
    - refId: Series
      datasourceUid: linewalker-historian
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: Series
        datasource:
          type: influxdb
          uid: linewalker-historian
        query: |-
          import "array"
          import "dict"
          import "math"
          import "regexp"
          import "strings"
          eventsBucket = "linewalker"
          samplesBucket = "linewalker/samples"
          inScope = /^(demo)$/
          analyzerSilentAfter = 60000000000
          noDataAfter = 120000000000
          cannotJudgeAfter = 1200000000000
          faultAfter = 20000000000
          growthFactor = 2.0
          smallestShare = 0.0025
          noPlace = "place not yet known"
          repeatEvery = 300000000000
          siteLines = [
              {id: "demo", name: "Demo products line", length: 124000.0, nominal_flow: 0.06944444444444445, sample_period: 3000000000, position_decimals: 1.0, position_unit: "km", position_scale: 1000.0, height_unit: "m", height_scale: 1.0, pressure_unit: "kPa", pressure_scale: 1000.0, flow_unit: "m3/h", flow_scale: 0.0002777777777777778, volume_unit: "m3", volume_scale: 1.0},
          ]
          siteSpans = [
              "demo": "7300.0\tS01 and S02\n15900.0\tS02 and S03\n22600.0\tS03 and S04\n31200.0\tS04 and S05\n38100.0\tS05 and S06\n46700.0\tS06 and S07\n55400.0\tS07 and S08\n62200.0\tS08 and S09\n70900.0\tS09 and S10\n77500.0\tS10 and S11\n85800.0\tS11 and S12\n93100.0\tS12 and S13\n101600.0\tS13 and S14\n108400.0\tS14 and S15\n116900.0\tS15 and S16\n1000000000000.0\tS16 and S17",
          ]
          siteValves = [
              "demo": "-1000000000000.0\n7300.0\n15900.0\n22600.0\n31200.0\n38100.0\n46700.0\n55400.0\n62200.0\n70900.0\n77500.0\n85800.0\n93100.0\n101600.0\n108400.0\n116900.0\n1000000000000.0",
          ]
          rightNow = int(v: now())
          aDayAgo = rightNow - int(v: 1d)
          endOfTime = 2200-01-01T00:00:00Z
          aMinuteAhead = time(v: rightNow + int(v: 1m))
          isAhead = (instant) => instant >= int(v: aMinuteAhead)
          readEvents = (measurement, start=time(v: 0), stop=endOfTime) =>
              from(bucket: eventsBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          readLive = (measurement, start=time(v: 0), stop=aMinuteAhead) =>
              from(bucket: samplesBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          asRows = (tables=<-) => tables |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")
          newestRows = (tables=<-) => {
              values = tables |> last()
              times = values |> map(fn: (r) => ({r with _field: r._field + "_time", _value: int(v: r._time)}))
              return
                  union(tables: [values |> drop(columns: ["_time"]), times |> drop(columns: ["_time"])])
                      |> set(key: "row", value: "")
                      |> pivot(rowKey: ["row"], columnKey: ["_field"], valueColumn: "_value")
                      |> group()
          }
          lastRows = (tables=<-) => tables |> last() |> asRows() |> group()
          toDict = (tables=<-) => {
              entries = tables |> map(fn: (r) => ({entry: r.key + "\n" + r.value}))
              pairs =
                  union(tables: [entries, array.from(rows: [{entry: "\n"}])])
                      |> group()
                      |> findColumn(fn: (key) => true, column: "entry")
                      |> array.map(fn: (x) => {
                          parts = strings.splitN(v: x, t: "\n", i: 2)
                          return {key: parts[0], value: parts[1]}
                      })
              return dict.fromList(pairs: pairs)
          }
          timeByLine = (tables=<-) =>
              tables
                  |> keep(columns: ["_time", "line"])
                  |> group()
                  |> map(fn: (r) => ({key: r.line, at: int(v: r._time)}))
                  |> group(columns: ["key"])
                  |> max(column: "at")
                  |> map(fn: (r) => ({key: r.key, value: string(v: r.at)}))
                  |> toDict()
          textIn = (texts, key) => dict.get(dict: texts, key: key, default: "")
          instantIn = (instants, key) => int(v: dict.get(dict: instants, key: key, default: "0"))
          laterOf = (a, b) => if a > b then a else b
          unpack = (table, line) =>
              strings.split(v: textIn(texts: table, key: line), t: "\n")
                  |> array.map(fn: (x) => strings.split(v: x, t: "\t"))
          linesById = dict.fromList(pairs: siteLines |> array.map(fn: (x) => ({key: x.id, value: x})))
          lineWith = (id) => dict.get(dict: linesById, key: id, default: siteLines[0])
          everyLine =
              array.from(rows: siteLines |> array.filter(fn: (x) => x.id =~ inScope) |> array.map(fn: (x) => ({line: x.id})))
          changesOf = (measurement, field, start, stop) => {
              during = (a, b) => readEvents(measurement: measurement, start: a, stop: b) |> filter(fn: (r) => r._field == field)
              return
                  union(tables: [during(a: time(v: 0), b: start) |> last(), during(a: start, b: stop)])
                      |> drop(columns: ["_start", "_stop"])
                      |> sort(columns: ["_time"])
          }
          roundedText = (x, decimals) => {
              step = math.pow(x: 10.0, y: decimals)
              return string(v: math.round(x: x * step) / step + 0.0)
          }
          numberText = (x, digits=3.0) =>
              if x == 0.0 then
                  "0"
              else
                  roundedText(x: x, decimals: math.mMax(x: digits - 1.0 - math.floor(x: math.log10(x: math.abs(x: x))), y: 0.0))
          rateText = (line, flow) => numberText(x: flow / line.flow_scale) + " " + line.flow_unit
          shareText = (line, flow) =>
              rateText(line: line, flow: flow) + " (" + numberText(x: 100.0 * flow / line.nominal_flow, digits: 2.0)
                  + "% of nominal flow)"
          volumeText = (line, volume) => numberText(x: volume / line.volume_scale) + " " + line.volume_unit
          alongText = (line, position) => roundedText(x: position / line.position_scale, decimals: line.position_decimals)
          markedText = (line, figures) =>
              if line.position_unit == "km" then
                  "km " + figures
              else if line.position_unit == "mi" then
                  "mile " + figures
              else
                  figures + " " + line.position_unit
          chainageText = (line, position) => markedText(line: line, figures: alongText(line: line, position: position))
          intervalText = (line, low, high) =>
              markedText(
                  line: line,
                  figures: alongText(line: line, position: low) + " to " + alongText(line: line, position: high),
              )
          placeText = (line, position) => {
              spans = unpack(table: siteSpans, line: line.id) |> array.filter(fn: (x) => position < float(v: x[0]))
              return chainageText(line: line, position: position) + ", between " + spans[0][1]
          }
          momentText = (instant) =>
              strings.replaceAll(v: strings.substring(v: string(v: time(v: instant)), start: 0, end: 19), t: "T", u: " ") + " UTC"
          withReason = (text, reason) => if reason == "" then text else text + ": " + reason
          causeText = (cause) => if cause == "" then "" else " (cause: " + cause + ")"
          withLeakWords = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      line = lineWith(id: r.line)
                      placed = exists r.position and r.position_time >= r.score_time
                      return {r with
                          alarmed: if exists r.alarmed_at then 1 else r.alarmed,
                          placed: placed,
                          place_text: if placed then placeText(line: line, position: r.position) else noPlace,
                          interval_text:
                              if exists r.position_low and exists r.position_high and r.position_low_time >= r.score_time then
                                  intervalText(line: line, low: r.position_low, high: r.position_high)
                              else
                                  "unknown",
                          rate_text:
                              if exists r.rate and r.rate_time >= r.score_time then
                                  shareText(line: line, flow: r.rate)
                              else
                                  "unknown",
                          volume_text:
                              if exists r.volume and r.volume_time >= r.score_time then
                                  volumeText(line: line, volume: r.volume)
                              else
                                  "unknown",
                          end: if r.ended == 1 and exists r.ended_at then r.ended_at else 0,
                      }
                  })
          leakText = (r) =>
              "Place: " + r.place_text + " (95% interval: " + r.interval_text + "). Rate: " + r.rate_text + ". Lost: "
                  + r.volume_text + ". Since " + momentText(instant: r.onset) + ". Score " + string(v: r.score) + "."
                  + (if r.end > 0 then " Ended " + momentText(instant: r.end) + "." else "")
          sectionAround = (line, position) => {
              ends = unpack(table: siteValves, line: line) |> array.map(fn: (x) => float(v: x[0]))
              before = length(arr: ends |> array.filter(fn: (x) => position > x))
              return {start: ends[before - 1], end: ends[before]}
          }
          followCourse = (course, r) => {
              smallest = smallestShare * lineWith(id: r.line).nominal_flow
              rate = if exists r.rate and r.rate > smallest then r.rate else smallest
              position = if exists r.position then r.position else course.position
              uncertainty =
                  if exists r.position_low and exists r.position_high then (r.position_high - r.position_low) / 2.0 else 0.0
              ruptured = course.ruptured or exists r.rupture and r.rupture
              afresh = r.alarmed > course.alarmed or ruptured and not course.ruptured
              grown = rate >= growthFactor * course.rate
              moved =
                  course.placed and (position <= course.start or position > course.end)
                      and math.abs(x: position - course.position) > uncertainty
              told = if afresh or grown or moved or not course.placed then position else course.position
              section = sectionAround(line: r.line, position: told)
              return {
                  alarmed: if afresh then r.alarmed else course.alarmed,
                  ruptured: ruptured,
                  rate: if afresh or grown or moved and rate > course.rate then rate else course.rate,
                  placed: exists r.position or course.placed and not afresh,
                  position: told,
                  start: section.start,
                  end: section.end,
                  at: if afresh then 0 else if grown or moved then int(v: r._time) else course.at,
                  change: if grown then "GROWN" else if moved then "MOVED" else course.change,
              }
          }
          noCourse =
              {alarmed: -1, ruptured: false, rate: 0.0, placed: false, position: 0.0, start: 0.0, end: 0.0, at: 0, change: ""}
          worseningsOf = (ids) =>
              readEvents(measurement: "leak", stop: aMinuteAhead)
                  |> filter(fn: (r) => r.id =~ ids and r._field =~ /^(alarmed|rupture|rate|position|position_low|position_high)$/)
                  |> asRows()
                  |> filter(fn: (r) => exists r.alarmed)
                  |> sort(columns: ["_time"])
                  |> reduce(
                      identity: noCourse,
                      fn: (r, accumulator) =>
                          if r.alarmed > accumulator.alarmed or not accumulator.ruptured and exists r.rupture and r.rupture
                              or exists r.rate and r.rate >= growthFactor * accumulator.rate
                              or exists r.position
                                  and (not accumulator.placed or r.position <= accumulator.start or r.position > accumulator.end)
                          then
                              followCourse(course: accumulator, r: r)
                          else
                              accumulator,
                  )
                  |> group()
                  |> map(fn: (r) => ({key: r.line + " " + r.id, value: string(v: r.at) + "\t" + r.change}))
                  |> toDict()
          lastSamples = readLive(measurement: "sample") |> filter(fn: (r) => r._field == "value") |> last() |> timeByLine()
          analyzersLast = (field) =>
              readLive(measurement: "health") |> filter(fn: (r) => r.service == "analyzer" and r._field == field) |> last()
          lastHeartbeats = analyzersLast(field: "problem") |> timeByLine()
          watermarks =
              analyzersLast(field: "complete_until") |> map(fn: (r) => ({key: r.line, value: string(v: r._value)})) |> toDict()
          assessedTimes = () => readLive(measurement: "assessment") |> filter(fn: (r) => r._field == "can_judge")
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
          analysedUntil = (line) => {
              sampled = instantIn(instants: lastSamples, key: line)
              reached = instantIn(instants: watermarks, key: line)
              return if sampled < reached then sampled else reached
          }
          isSilent = (line) => rightNow - instantIn(instants: lastHeartbeats, key: line) >= analyzerSilentAfter
          hasNoData = (line) => rightNow - analysedUntil(line: line) >= noDataAfter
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
          withResponses = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      isLeak = r.kind == "leak_alarm" or r.kind == "leak_warning"
                      close = lastEntry(r: r, action: "close")
                      shelf = lastEntry(r: r, action: "shelve")
                      unshelve = lastEntry(r: r, action: "unshelve")
                      acknowledgement = lastEntry(r: r, action: "acknowledge")
                      timedAhead = isAhead(instant: shelf.at) and shelf.at < shelf.until
                      shelvedAt = if timedAhead or isLeak and shelf.seen < r.since then 0 else shelf.at
                      unshelvedAt = if isLeak and unshelve.seen < r.since then 0 else unshelve.at
                      answered =
                          if isLeak or isAhead(instant: acknowledgement.at) then
                              acknowledgement.seen
                          else
                              laterOf(a: acknowledgement.at, b: acknowledgement.seen)
                      neverAnswered = r.worse != "" and laterOf(a: acknowledgement.seen, b: shelf.seen) < r.raised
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
          unansweredFor = (span, atOnce) =>
              union(tables: [leakAlarms, watchAlarms])
                  |> group()
                  |> withResponses()
                  |> asRule(firing: (r) =>
                      r.state == "unacknowledged" and not r.masked and r.since > 0
                          and (atOnce(r: r) or rightNow - r.calling_since >= span))
          reminderRule = unansweredFor(span: repeatEvery, atOnce: (r) => r.restarted)
          withEveryLine = (tables=<-) =>
              union(
                  tables: [
                      tables,
                      everyLine |> map(fn: (r) => ({line: r.line, alarm: "-", firing: false, summary: "-", description: "-"})),
                  ],
              )
                  |> map(fn: (r) => ({r with _time: now(), _value: if r.firing then 1 else 0}))
          asInstances = (tables=<-) =>
              tables
                  |> withEveryLine()
                  |> group(columns: ["line", "alarm"])
                  |> keep(columns: ["_time", "_value", "line", "alarm"])
          reminderRule |> asInstances()
    - refId: Last
      datasourceUid: __expr__
      model:
        refId: Last
        datasource:
          type: __expr__
          uid: __expr__
        type: reduce
        expression: Series
        reducer: last
    - refId: Firing
      datasourceUid: __expr__
      model:
        refId: Firing
        datasource:
          type: __expr__
          uid: __expr__
        type: threshold
        expression: Last
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: Messages
      datasourceUid: linewalker-historian
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: Messages
        datasource:
          type: influxdb
          uid: linewalker-historian
        query: |-
          import "array"
          import "dict"
          import "math"
          import "regexp"
          import "strings"
          eventsBucket = "linewalker"
          samplesBucket = "linewalker/samples"
          inScope = /^(demo)$/
          analyzerSilentAfter = 60000000000
          noDataAfter = 120000000000
          cannotJudgeAfter = 1200000000000
          faultAfter = 20000000000
          growthFactor = 2.0
          smallestShare = 0.0025
          noPlace = "place not yet known"
          repeatEvery = 300000000000
          siteLines = [
              {id: "demo", name: "Demo products line", length: 124000.0, nominal_flow: 0.06944444444444445, sample_period: 3000000000, position_decimals: 1.0, position_unit: "km", position_scale: 1000.0, height_unit: "m", height_scale: 1.0, pressure_unit: "kPa", pressure_scale: 1000.0, flow_unit: "m3/h", flow_scale: 0.0002777777777777778, volume_unit: "m3", volume_scale: 1.0},
          ]
          siteSpans = [
              "demo": "7300.0\tS01 and S02\n15900.0\tS02 and S03\n22600.0\tS03 and S04\n31200.0\tS04 and S05\n38100.0\tS05 and S06\n46700.0\tS06 and S07\n55400.0\tS07 and S08\n62200.0\tS08 and S09\n70900.0\tS09 and S10\n77500.0\tS10 and S11\n85800.0\tS11 and S12\n93100.0\tS12 and S13\n101600.0\tS13 and S14\n108400.0\tS14 and S15\n116900.0\tS15 and S16\n1000000000000.0\tS16 and S17",
          ]
          siteValves = [
              "demo": "-1000000000000.0\n7300.0\n15900.0\n22600.0\n31200.0\n38100.0\n46700.0\n55400.0\n62200.0\n70900.0\n77500.0\n85800.0\n93100.0\n101600.0\n108400.0\n116900.0\n1000000000000.0",
          ]
          rightNow = int(v: now())
          aDayAgo = rightNow - int(v: 1d)
          endOfTime = 2200-01-01T00:00:00Z
          aMinuteAhead = time(v: rightNow + int(v: 1m))
          isAhead = (instant) => instant >= int(v: aMinuteAhead)
          readEvents = (measurement, start=time(v: 0), stop=endOfTime) =>
              from(bucket: eventsBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          readLive = (measurement, start=time(v: 0), stop=aMinuteAhead) =>
              from(bucket: samplesBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          asRows = (tables=<-) => tables |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")
          newestRows = (tables=<-) => {
              values = tables |> last()
              times = values |> map(fn: (r) => ({r with _field: r._field + "_time", _value: int(v: r._time)}))
              return
                  union(tables: [values |> drop(columns: ["_time"]), times |> drop(columns: ["_time"])])
                      |> set(key: "row", value: "")
                      |> pivot(rowKey: ["row"], columnKey: ["_field"], valueColumn: "_value")
                      |> group()
          }
          lastRows = (tables=<-) => tables |> last() |> asRows() |> group()
          toDict = (tables=<-) => {
              entries = tables |> map(fn: (r) => ({entry: r.key + "\n" + r.value}))
              pairs =
                  union(tables: [entries, array.from(rows: [{entry: "\n"}])])
                      |> group()
                      |> findColumn(fn: (key) => true, column: "entry")
                      |> array.map(fn: (x) => {
                          parts = strings.splitN(v: x, t: "\n", i: 2)
                          return {key: parts[0], value: parts[1]}
                      })
              return dict.fromList(pairs: pairs)
          }
          timeByLine = (tables=<-) =>
              tables
                  |> keep(columns: ["_time", "line"])
                  |> group()
                  |> map(fn: (r) => ({key: r.line, at: int(v: r._time)}))
                  |> group(columns: ["key"])
                  |> max(column: "at")
                  |> map(fn: (r) => ({key: r.key, value: string(v: r.at)}))
                  |> toDict()
          textIn = (texts, key) => dict.get(dict: texts, key: key, default: "")
          instantIn = (instants, key) => int(v: dict.get(dict: instants, key: key, default: "0"))
          laterOf = (a, b) => if a > b then a else b
          unpack = (table, line) =>
              strings.split(v: textIn(texts: table, key: line), t: "\n")
                  |> array.map(fn: (x) => strings.split(v: x, t: "\t"))
          linesById = dict.fromList(pairs: siteLines |> array.map(fn: (x) => ({key: x.id, value: x})))
          lineWith = (id) => dict.get(dict: linesById, key: id, default: siteLines[0])
          everyLine =
              array.from(rows: siteLines |> array.filter(fn: (x) => x.id =~ inScope) |> array.map(fn: (x) => ({line: x.id})))
          changesOf = (measurement, field, start, stop) => {
              during = (a, b) => readEvents(measurement: measurement, start: a, stop: b) |> filter(fn: (r) => r._field == field)
              return
                  union(tables: [during(a: time(v: 0), b: start) |> last(), during(a: start, b: stop)])
                      |> drop(columns: ["_start", "_stop"])
                      |> sort(columns: ["_time"])
          }
          roundedText = (x, decimals) => {
              step = math.pow(x: 10.0, y: decimals)
              return string(v: math.round(x: x * step) / step + 0.0)
          }
          numberText = (x, digits=3.0) =>
              if x == 0.0 then
                  "0"
              else
                  roundedText(x: x, decimals: math.mMax(x: digits - 1.0 - math.floor(x: math.log10(x: math.abs(x: x))), y: 0.0))
          rateText = (line, flow) => numberText(x: flow / line.flow_scale) + " " + line.flow_unit
          shareText = (line, flow) =>
              rateText(line: line, flow: flow) + " (" + numberText(x: 100.0 * flow / line.nominal_flow, digits: 2.0)
                  + "% of nominal flow)"
          volumeText = (line, volume) => numberText(x: volume / line.volume_scale) + " " + line.volume_unit
          alongText = (line, position) => roundedText(x: position / line.position_scale, decimals: line.position_decimals)
          markedText = (line, figures) =>
              if line.position_unit == "km" then
                  "km " + figures
              else if line.position_unit == "mi" then
                  "mile " + figures
              else
                  figures + " " + line.position_unit
          chainageText = (line, position) => markedText(line: line, figures: alongText(line: line, position: position))
          intervalText = (line, low, high) =>
              markedText(
                  line: line,
                  figures: alongText(line: line, position: low) + " to " + alongText(line: line, position: high),
              )
          placeText = (line, position) => {
              spans = unpack(table: siteSpans, line: line.id) |> array.filter(fn: (x) => position < float(v: x[0]))
              return chainageText(line: line, position: position) + ", between " + spans[0][1]
          }
          momentText = (instant) =>
              strings.replaceAll(v: strings.substring(v: string(v: time(v: instant)), start: 0, end: 19), t: "T", u: " ") + " UTC"
          withReason = (text, reason) => if reason == "" then text else text + ": " + reason
          causeText = (cause) => if cause == "" then "" else " (cause: " + cause + ")"
          withLeakWords = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      line = lineWith(id: r.line)
                      placed = exists r.position and r.position_time >= r.score_time
                      return {r with
                          alarmed: if exists r.alarmed_at then 1 else r.alarmed,
                          placed: placed,
                          place_text: if placed then placeText(line: line, position: r.position) else noPlace,
                          interval_text:
                              if exists r.position_low and exists r.position_high and r.position_low_time >= r.score_time then
                                  intervalText(line: line, low: r.position_low, high: r.position_high)
                              else
                                  "unknown",
                          rate_text:
                              if exists r.rate and r.rate_time >= r.score_time then
                                  shareText(line: line, flow: r.rate)
                              else
                                  "unknown",
                          volume_text:
                              if exists r.volume and r.volume_time >= r.score_time then
                                  volumeText(line: line, volume: r.volume)
                              else
                                  "unknown",
                          end: if r.ended == 1 and exists r.ended_at then r.ended_at else 0,
                      }
                  })
          leakText = (r) =>
              "Place: " + r.place_text + " (95% interval: " + r.interval_text + "). Rate: " + r.rate_text + ". Lost: "
                  + r.volume_text + ". Since " + momentText(instant: r.onset) + ". Score " + string(v: r.score) + "."
                  + (if r.end > 0 then " Ended " + momentText(instant: r.end) + "." else "")
          sectionAround = (line, position) => {
              ends = unpack(table: siteValves, line: line) |> array.map(fn: (x) => float(v: x[0]))
              before = length(arr: ends |> array.filter(fn: (x) => position > x))
              return {start: ends[before - 1], end: ends[before]}
          }
          followCourse = (course, r) => {
              smallest = smallestShare * lineWith(id: r.line).nominal_flow
              rate = if exists r.rate and r.rate > smallest then r.rate else smallest
              position = if exists r.position then r.position else course.position
              uncertainty =
                  if exists r.position_low and exists r.position_high then (r.position_high - r.position_low) / 2.0 else 0.0
              ruptured = course.ruptured or exists r.rupture and r.rupture
              afresh = r.alarmed > course.alarmed or ruptured and not course.ruptured
              grown = rate >= growthFactor * course.rate
              moved =
                  course.placed and (position <= course.start or position > course.end)
                      and math.abs(x: position - course.position) > uncertainty
              told = if afresh or grown or moved or not course.placed then position else course.position
              section = sectionAround(line: r.line, position: told)
              return {
                  alarmed: if afresh then r.alarmed else course.alarmed,
                  ruptured: ruptured,
                  rate: if afresh or grown or moved and rate > course.rate then rate else course.rate,
                  placed: exists r.position or course.placed and not afresh,
                  position: told,
                  start: section.start,
                  end: section.end,
                  at: if afresh then 0 else if grown or moved then int(v: r._time) else course.at,
                  change: if grown then "GROWN" else if moved then "MOVED" else course.change,
              }
          }
          noCourse =
              {alarmed: -1, ruptured: false, rate: 0.0, placed: false, position: 0.0, start: 0.0, end: 0.0, at: 0, change: ""}
          worseningsOf = (ids) =>
              readEvents(measurement: "leak", stop: aMinuteAhead)
                  |> filter(fn: (r) => r.id =~ ids and r._field =~ /^(alarmed|rupture|rate|position|position_low|position_high)$/)
                  |> asRows()
                  |> filter(fn: (r) => exists r.alarmed)
                  |> sort(columns: ["_time"])
                  |> reduce(
                      identity: noCourse,
                      fn: (r, accumulator) =>
                          if r.alarmed > accumulator.alarmed or not accumulator.ruptured and exists r.rupture and r.rupture
                              or exists r.rate and r.rate >= growthFactor * accumulator.rate
                              or exists r.position
                                  and (not accumulator.placed or r.position <= accumulator.start or r.position > accumulator.end)
                          then
                              followCourse(course: accumulator, r: r)
                          else
                              accumulator,
                  )
                  |> group()
                  |> map(fn: (r) => ({key: r.line + " " + r.id, value: string(v: r.at) + "\t" + r.change}))
                  |> toDict()
          lastSamples = readLive(measurement: "sample") |> filter(fn: (r) => r._field == "value") |> last() |> timeByLine()
          analyzersLast = (field) =>
              readLive(measurement: "health") |> filter(fn: (r) => r.service == "analyzer" and r._field == field) |> last()
          lastHeartbeats = analyzersLast(field: "problem") |> timeByLine()
          watermarks =
              analyzersLast(field: "complete_until") |> map(fn: (r) => ({key: r.line, value: string(v: r._value)})) |> toDict()
          assessedTimes = () => readLive(measurement: "assessment") |> filter(fn: (r) => r._field == "can_judge")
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
          analysedUntil = (line) => {
              sampled = instantIn(instants: lastSamples, key: line)
              reached = instantIn(instants: watermarks, key: line)
              return if sampled < reached then sampled else reached
          }
          isSilent = (line) => rightNow - instantIn(instants: lastHeartbeats, key: line) >= analyzerSilentAfter
          hasNoData = (line) => rightNow - analysedUntil(line: line) >= noDataAfter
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
          withResponses = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      isLeak = r.kind == "leak_alarm" or r.kind == "leak_warning"
                      close = lastEntry(r: r, action: "close")
                      shelf = lastEntry(r: r, action: "shelve")
                      unshelve = lastEntry(r: r, action: "unshelve")
                      acknowledgement = lastEntry(r: r, action: "acknowledge")
                      timedAhead = isAhead(instant: shelf.at) and shelf.at < shelf.until
                      shelvedAt = if timedAhead or isLeak and shelf.seen < r.since then 0 else shelf.at
                      unshelvedAt = if isLeak and unshelve.seen < r.since then 0 else unshelve.at
                      answered =
                          if isLeak or isAhead(instant: acknowledgement.at) then
                              acknowledgement.seen
                          else
                              laterOf(a: acknowledgement.at, b: acknowledgement.seen)
                      neverAnswered = r.worse != "" and laterOf(a: acknowledgement.seen, b: shelf.seen) < r.raised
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
          unansweredFor = (span, atOnce) =>
              union(tables: [leakAlarms, watchAlarms])
                  |> group()
                  |> withResponses()
                  |> asRule(firing: (r) =>
                      r.state == "unacknowledged" and not r.masked and r.since > 0
                          and (atOnce(r: r) or rightNow - r.calling_since >= span))
          reminderRule = unansweredFor(span: repeatEvery, atOnce: (r) => r.restarted)
          withEveryLine = (tables=<-) =>
              union(
                  tables: [
                      tables,
                      everyLine |> map(fn: (r) => ({line: r.line, alarm: "-", firing: false, summary: "-", description: "-"})),
                  ],
              )
                  |> map(fn: (r) => ({r with _time: now(), _value: if r.firing then 1 else 0}))
          asMessages = (tables=<-) =>
              tables
                  |> withEveryLine()
                  |> group(columns: ["line", "alarm", "summary", "description"])
                  |> drop(columns: ["firing"])
          reminderRule |> asMessages()
    - refId: Words
      datasourceUid: __expr__
      model:
        refId: Words
        datasource:
          type: __expr__
          uid: __expr__
        type: reduce
        expression: Messages
        reducer: last
- orgId: 1
  name: Watchdog
  folder: Linewalker
  interval: 30s
  rules:
  - uid: linewalker-watchdog
    title: Historian unreadable
    condition: Firing
    for: 1m
    noDataState: Alerting
    execErrState: Alerting
    labels:
      source: linewalker
      severity: critical
      call: repeat
    annotations:
      summary: Grafana cannot read the historian
      description: While this lasts, no leak on any line is shown or sent by Grafana.
      ended: Grafana can read the historian again
    data:
    - refId: Series
      datasourceUid: linewalker-historian
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: Series
        datasource:
          type: influxdb
          uid: linewalker-historian
        query: |-
          import "array"
          import "dict"
          import "math"
          import "regexp"
          import "strings"
          eventsBucket = "linewalker"
          samplesBucket = "linewalker/samples"
          inScope = /^(demo)$/
          analyzerSilentAfter = 60000000000
          noDataAfter = 120000000000
          cannotJudgeAfter = 1200000000000
          faultAfter = 20000000000
          growthFactor = 2.0
          smallestShare = 0.0025
          noPlace = "place not yet known"
          siteLines = [
              {id: "demo", name: "Demo products line", length: 124000.0, nominal_flow: 0.06944444444444445, sample_period: 3000000000, position_decimals: 1.0, position_unit: "km", position_scale: 1000.0, height_unit: "m", height_scale: 1.0, pressure_unit: "kPa", pressure_scale: 1000.0, flow_unit: "m3/h", flow_scale: 0.0002777777777777778, volume_unit: "m3", volume_scale: 1.0},
          ]
          siteSpans = [
              "demo": "7300.0\tS01 and S02\n15900.0\tS02 and S03\n22600.0\tS03 and S04\n31200.0\tS04 and S05\n38100.0\tS05 and S06\n46700.0\tS06 and S07\n55400.0\tS07 and S08\n62200.0\tS08 and S09\n70900.0\tS09 and S10\n77500.0\tS10 and S11\n85800.0\tS11 and S12\n93100.0\tS12 and S13\n101600.0\tS13 and S14\n108400.0\tS14 and S15\n116900.0\tS15 and S16\n1000000000000.0\tS16 and S17",
          ]
          siteValves = [
              "demo": "-1000000000000.0\n7300.0\n15900.0\n22600.0\n31200.0\n38100.0\n46700.0\n55400.0\n62200.0\n70900.0\n77500.0\n85800.0\n93100.0\n101600.0\n108400.0\n116900.0\n1000000000000.0",
          ]
          siteTags = [
              "demo": "\nS01.PT\nS01.FT\nS01.TT\nS02.PT\nS02.TT\nS03.PT\nS03.TT\nS04.PT\nS04.TT\nS05.PT\nS05.TT\nS06.PT\nS06.TT\nS07.PT\nS07.TT\nS08.PT\nS08.TT\nS09.PT\nS09.TT\nS10.PT\nS10.TT\nS11.PT\nS11.TT\nS12.PT\nS12.TT\nS13.PT\nS13.TT\nS14.PT\nS14.TT\nS15.PT\nS15.TT\nS16.PT\nS16.TT\nS17.PT\nS17.FT\nS17.TT\n",
          ]
          rightNow = int(v: now())
          aDayAgo = rightNow - int(v: 1d)
          endOfTime = 2200-01-01T00:00:00Z
          aMinuteAhead = time(v: rightNow + int(v: 1m))
          isAhead = (instant) => instant >= int(v: aMinuteAhead)
          readEvents = (measurement, start=time(v: 0), stop=endOfTime) =>
              from(bucket: eventsBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          readLive = (measurement, start=time(v: 0), stop=aMinuteAhead) =>
              from(bucket: samplesBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
          asRows = (tables=<-) => tables |> pivot(rowKey: ["_time"], columnKey: ["_field"], valueColumn: "_value")
          newestRows = (tables=<-) => {
              values = tables |> last()
              times = values |> map(fn: (r) => ({r with _field: r._field + "_time", _value: int(v: r._time)}))
              return
                  union(tables: [values |> drop(columns: ["_time"]), times |> drop(columns: ["_time"])])
                      |> set(key: "row", value: "")
                      |> pivot(rowKey: ["row"], columnKey: ["_field"], valueColumn: "_value")
                      |> group()
          }
          lastRows = (tables=<-) => tables |> last() |> asRows() |> group()
          toDict = (tables=<-) => {
              entries = tables |> map(fn: (r) => ({entry: r.key + "\n" + r.value}))
              pairs =
                  union(tables: [entries, array.from(rows: [{entry: "\n"}])])
                      |> group()
                      |> findColumn(fn: (key) => true, column: "entry")
                      |> array.map(fn: (x) => {
                          parts = strings.splitN(v: x, t: "\n", i: 2)
                          return {key: parts[0], value: parts[1]}
                      })
              return dict.fromList(pairs: pairs)
          }
          timeByLine = (tables=<-) =>
              tables
                  |> keep(columns: ["_time", "line"])
                  |> group()
                  |> map(fn: (r) => ({key: r.line, at: int(v: r._time)}))
                  |> group(columns: ["key"])
                  |> max(column: "at")
                  |> map(fn: (r) => ({key: r.key, value: string(v: r.at)}))
                  |> toDict()
          textIn = (texts, key) => dict.get(dict: texts, key: key, default: "")
          instantIn = (instants, key) => int(v: dict.get(dict: instants, key: key, default: "0"))
          laterOf = (a, b) => if a > b then a else b
          unpack = (table, line) =>
              strings.split(v: textIn(texts: table, key: line), t: "\n")
                  |> array.map(fn: (x) => strings.split(v: x, t: "\t"))
          linesById = dict.fromList(pairs: siteLines |> array.map(fn: (x) => ({key: x.id, value: x})))
          lineWith = (id) => dict.get(dict: linesById, key: id, default: siteLines[0])
          everyLine =
              array.from(rows: siteLines |> array.filter(fn: (x) => x.id =~ inScope) |> array.map(fn: (x) => ({line: x.id})))
          inLineFile = (line, tag) =>
              strings.containsStr(v: textIn(texts: siteTags, key: line), substr: "\n" + tag + "\n")
          changesOf = (measurement, field, start, stop) => {
              during = (a, b) => readEvents(measurement: measurement, start: a, stop: b) |> filter(fn: (r) => r._field == field)
              return
                  union(tables: [during(a: time(v: 0), b: start) |> last(), during(a: start, b: stop)])
                      |> drop(columns: ["_start", "_stop"])
                      |> sort(columns: ["_time"])
          }
          roundedText = (x, decimals) => {
              step = math.pow(x: 10.0, y: decimals)
              return string(v: math.round(x: x * step) / step + 0.0)
          }
          numberText = (x, digits=3.0) =>
              if x == 0.0 then
                  "0"
              else
                  roundedText(x: x, decimals: math.mMax(x: digits - 1.0 - math.floor(x: math.log10(x: math.abs(x: x))), y: 0.0))
          rateText = (line, flow) => numberText(x: flow / line.flow_scale) + " " + line.flow_unit
          shareText = (line, flow) =>
              rateText(line: line, flow: flow) + " (" + numberText(x: 100.0 * flow / line.nominal_flow, digits: 2.0)
                  + "% of nominal flow)"
          volumeText = (line, volume) => numberText(x: volume / line.volume_scale) + " " + line.volume_unit
          alongText = (line, position) => roundedText(x: position / line.position_scale, decimals: line.position_decimals)
          markedText = (line, figures) =>
              if line.position_unit == "km" then
                  "km " + figures
              else if line.position_unit == "mi" then
                  "mile " + figures
              else
                  figures + " " + line.position_unit
          chainageText = (line, position) => markedText(line: line, figures: alongText(line: line, position: position))
          intervalText = (line, low, high) =>
              markedText(
                  line: line,
                  figures: alongText(line: line, position: low) + " to " + alongText(line: line, position: high),
              )
          placeText = (line, position) => {
              spans = unpack(table: siteSpans, line: line.id) |> array.filter(fn: (x) => position < float(v: x[0]))
              return chainageText(line: line, position: position) + ", between " + spans[0][1]
          }
          momentText = (instant) =>
              strings.replaceAll(v: strings.substring(v: string(v: time(v: instant)), start: 0, end: 19), t: "T", u: " ") + " UTC"
          withReason = (text, reason) => if reason == "" then text else text + ": " + reason
          statusText = (r) => if r.out_of_service then "out of service" else r.status
          causeText = (cause) => if cause == "" then "" else " (cause: " + cause + ")"
          withLeakWords = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      line = lineWith(id: r.line)
                      placed = exists r.position and r.position_time >= r.score_time
                      return {r with
                          alarmed: if exists r.alarmed_at then 1 else r.alarmed,
                          placed: placed,
                          place_text: if placed then placeText(line: line, position: r.position) else noPlace,
                          interval_text:
                              if exists r.position_low and exists r.position_high and r.position_low_time >= r.score_time then
                                  intervalText(line: line, low: r.position_low, high: r.position_high)
                              else
                                  "unknown",
                          rate_text:
                              if exists r.rate and r.rate_time >= r.score_time then
                                  shareText(line: line, flow: r.rate)
                              else
                                  "unknown",
                          volume_text:
                              if exists r.volume and r.volume_time >= r.score_time then
                                  volumeText(line: line, volume: r.volume)
                              else
                                  "unknown",
                          end: if r.ended == 1 and exists r.ended_at then r.ended_at else 0,
                      }
                  })
          leakText = (r) =>
              "Place: " + r.place_text + " (95% interval: " + r.interval_text + "). Rate: " + r.rate_text + ". Lost: "
                  + r.volume_text + ". Since " + momentText(instant: r.onset) + ". Score " + string(v: r.score) + "."
                  + (if r.end > 0 then " Ended " + momentText(instant: r.end) + "." else "")
          sectionAround = (line, position) => {
              ends = unpack(table: siteValves, line: line) |> array.map(fn: (x) => float(v: x[0]))
              before = length(arr: ends |> array.filter(fn: (x) => position > x))
              return {start: ends[before - 1], end: ends[before]}
          }
          followCourse = (course, r) => {
              smallest = smallestShare * lineWith(id: r.line).nominal_flow
              rate = if exists r.rate and r.rate > smallest then r.rate else smallest
              position = if exists r.position then r.position else course.position
              uncertainty =
                  if exists r.position_low and exists r.position_high then (r.position_high - r.position_low) / 2.0 else 0.0
              ruptured = course.ruptured or exists r.rupture and r.rupture
              afresh = r.alarmed > course.alarmed or ruptured and not course.ruptured
              grown = rate >= growthFactor * course.rate
              moved =
                  course.placed and (position <= course.start or position > course.end)
                      and math.abs(x: position - course.position) > uncertainty
              told = if afresh or grown or moved or not course.placed then position else course.position
              section = sectionAround(line: r.line, position: told)
              return {
                  alarmed: if afresh then r.alarmed else course.alarmed,
                  ruptured: ruptured,
                  rate: if afresh or grown or moved and rate > course.rate then rate else course.rate,
                  placed: exists r.position or course.placed and not afresh,
                  position: told,
                  start: section.start,
                  end: section.end,
                  at: if afresh then 0 else if grown or moved then int(v: r._time) else course.at,
                  change: if grown then "GROWN" else if moved then "MOVED" else course.change,
              }
          }
          noCourse =
              {alarmed: -1, ruptured: false, rate: 0.0, placed: false, position: 0.0, start: 0.0, end: 0.0, at: 0, change: ""}
          worseningsOf = (ids) =>
              readEvents(measurement: "leak", stop: aMinuteAhead)
                  |> filter(fn: (r) => r.id =~ ids and r._field =~ /^(alarmed|rupture|rate|position|position_low|position_high)$/)
                  |> asRows()
                  |> filter(fn: (r) => exists r.alarmed)
                  |> sort(columns: ["_time"])
                  |> reduce(
                      identity: noCourse,
                      fn: (r, accumulator) =>
                          if r.alarmed > accumulator.alarmed or not accumulator.ruptured and exists r.rupture and r.rupture
                              or exists r.rate and r.rate >= growthFactor * accumulator.rate
                              or exists r.position
                                  and (not accumulator.placed or r.position <= accumulator.start or r.position > accumulator.end)
                          then
                              followCourse(course: accumulator, r: r)
                          else
                              accumulator,
                  )
                  |> group()
                  |> map(fn: (r) => ({key: r.line + " " + r.id, value: string(v: r.at) + "\t" + r.change}))
                  |> toDict()
          lastSamples = readLive(measurement: "sample") |> filter(fn: (r) => r._field == "value") |> last() |> timeByLine()
          analyzersLast = (field) =>
              readLive(measurement: "health") |> filter(fn: (r) => r.service == "analyzer" and r._field == field) |> last()
          lastHeartbeats = analyzersLast(field: "problem") |> timeByLine()
          watermarks =
              analyzersLast(field: "complete_until") |> map(fn: (r) => ({key: r.line, value: string(v: r._value)})) |> toDict()
          assessedTimes = () => readLive(measurement: "assessment") |> filter(fn: (r) => r._field == "can_judge")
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
          analysedUntil = (line) => {
              sampled = instantIn(instants: lastSamples, key: line)
              reached = instantIn(instants: watermarks, key: line)
              return if sampled < reached then sampled else reached
          }
          isSilent = (line) => rightNow - instantIn(instants: lastHeartbeats, key: line) >= analyzerSilentAfter
          hasNoData = (line) => rightNow - analysedUntil(line: line) >= noDataAfter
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
          withResponses = (tables=<-) =>
              tables
                  |> map(fn: (r) => {
                      isLeak = r.kind == "leak_alarm" or r.kind == "leak_warning"
                      close = lastEntry(r: r, action: "close")
                      shelf = lastEntry(r: r, action: "shelve")
                      unshelve = lastEntry(r: r, action: "unshelve")
                      acknowledgement = lastEntry(r: r, action: "acknowledge")
                      timedAhead = isAhead(instant: shelf.at) and shelf.at < shelf.until
                      shelvedAt = if timedAhead or isLeak and shelf.seen < r.since then 0 else shelf.at
                      unshelvedAt = if isLeak and unshelve.seen < r.since then 0 else unshelve.at
                      answered =
                          if isLeak or isAhead(instant: acknowledgement.at) then
                              acknowledgement.seen
                          else
                              laterOf(a: acknowledgement.at, b: acknowledgement.seen)
                      neverAnswered = r.worse != "" and laterOf(a: acknowledgement.seen, b: shelf.seen) < r.raised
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
          isCalling = (r) => r.state == "unacknowledged" or r.state == "acknowledged"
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
          withEveryLine = (tables=<-) =>
              union(
                  tables: [
                      tables,
                      everyLine |> map(fn: (r) => ({line: r.line, alarm: "-", firing: false, summary: "-", description: "-"})),
                  ],
              )
                  |> map(fn: (r) => ({r with _time: now(), _value: if r.firing then 1 else 0}))
          asInstances = (tables=<-) =>
              tables
                  |> withEveryLine()
                  |> group(columns: ["line", "alarm"])
                  |> keep(columns: ["_time", "_value", "line", "alarm"])
          watchdogSeries =
              allAlarms
                  |> asRule(firing: isCalling)
                  |> asInstances()
                  |> group()
                  |> count()
                  |> map(fn: (r) => ({_time: now(), _value: 0}))
          watchdogSeries
    - refId: Last
      datasourceUid: __expr__
      model:
        refId: Last
        datasource:
          type: __expr__
          uid: __expr__
        type: reduce
        expression: Series
        reducer: last
    - refId: Firing
      datasourceUid: __expr__
      model:
        refId: Firing
        datasource:
          type: __expr__
          uid: __expr__
        type: threshold
        expression: Last
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
  - uid: linewalker-trial
    title: Test message
    condition: Firing
    for: 0s
    noDataState: KeepLast
    execErrState: KeepLast
    labels:
      source: linewalker
      severity: info
      call: test
    annotations:
      summary: Linewalker test message
      description: This tests the way from the historian through Grafana. There is no alarm.
      ended: The Linewalker test is over
    data:
    - refId: Series
      datasourceUid: linewalker-historian
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: Series
        datasource:
          type: influxdb
          uid: linewalker-historian
        query: |-
          import "array"
          samplesBucket = "linewalker/samples"
          inScope = /^(demo)$/
          rightNow = int(v: now())
          aMinuteAhead = time(v: rightNow + int(v: 1m))
          readLive = (measurement, start=time(v: 0), stop=aMinuteAhead) =>
              from(bucket: samplesBucket)
                  |> range(start: start, stop: stop)
                  |> filter(fn: (r) => r._measurement == measurement and r.line =~ inScope)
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
          trialSeries
    - refId: Last
      datasourceUid: __expr__
      model:
        refId: Last
        datasource:
          type: __expr__
          uid: __expr__
        type: reduce
        expression: Series
        reducer: last
    - refId: Firing
      datasourceUid: __expr__
      model:
        refId: Firing
        datasource:
          type: __expr__
          uid: __expr__
        type: threshold
        expression: Last
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
