// Reading the historian. Instants and spans are integer nanoseconds, and 0 is "never".

rightNow = int(v: now())

aDayAgo = rightNow - int(v: 1d)

// Events are read up to here, so that a clock that runs ahead hides no leak.
endOfTime = 2200-01-01T00:00:00Z

// Signs of life are read up to here, so that a point stamped far ahead cannot pass for a fresh one.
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

// A row for each series, with the last value of each field, and its instant as `<field>_time`. A query is no snapshot:
// taking only the newest point would catch one half written, and drop an alarm for want of its `alarmed`.
// A number that has since become unknown shows by its older instant.
newestRows = (tables=<-) => {
    values = tables |> last()
    times = values |> map(fn: (r) => ({r with _field: r._field + "_time", _value: int(v: r._time)}))
    return
        union(tables: [values |> drop(columns: ["_time"]), times |> drop(columns: ["_time"])])
            |> set(key: "row", value: "")
            |> pivot(rowKey: ["row"], columnKey: ["_field"], valueColumn: "_value")
            |> group()
}

// Much cheaper, as Flux compiles a function anew for each table. It is for series that seldom change, and the
// caller must drop the rows that lack a field: those are half written, or left over from an older point.
lastRows = (tables=<-) => tables |> last() |> asRows() |> group()

// A dictionary from the string columns `key` and `value`. It stands in for joins, which fail on an empty stream.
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

// Each line's newest `_time`.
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

// One of the site's tables for a line, as an array of rows of strings.
unpack = (table, line) =>
    strings.split(v: textIn(texts: table, key: line), t: "\n")
        |> array.map(fn: (x) => strings.split(v: x, t: "\t"))

linesById = dict.fromList(pairs: siteLines |> array.map(fn: (x) => ({key: x.id, value: x})))

lineWith = (id) => dict.get(dict: linesById, key: id, default: siteLines[0])

thisLine = lineWith(id: pickedLine)

// A row for each line, whether or not the historian knows of it.
everyLine =
    array.from(rows: siteLines |> array.filter(fn: (x) => x.id =~ inScope) |> array.map(fn: (x) => ({line: x.id})))

// An instrument that has left the line file has no later change to clear its last one.
inLineFile = (line, tag) =>
    strings.containsStr(v: textIn(texts: siteTags, key: line), substr: "\n" + tag + "\n")

// Each change in a span, and before them the one that held at its start.
changesOf = (measurement, field, start, stop) => {
    during = (a, b) => readEvents(measurement: measurement, start: a, stop: b) |> filter(fn: (r) => r._field == field)
    return
        union(tables: [during(a: time(v: 0), b: start) |> last(), during(a: start, b: stop)])
            |> drop(columns: ["_start", "_stop"])
            |> sort(columns: ["_time"])
}

// Sorts by `rank`, and gives the row `none` if there is no other: an empty panel must mean a query that failed.
orNone = (tables=<-, none, thenBy) =>
    union(tables: [tables, array.from(rows: [none])])
        |> group()
        |> sort(columns: ["rank"] |> array.concat(v: thenBy))
        |> map(fn: (r) => ({r with row: 1}))
        |> cumulativeSum(columns: ["row"])
        |> filter(fn: (r) => r.rank != none.rank or r.row == 1)
        |> drop(columns: ["rank", "row"])
