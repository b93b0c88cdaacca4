// Along the picked line, as it is now.

// The parts of the current assessment. A batch that has left the line still has its last point, at an earlier time.
currentParts = (measurement) => {
    at = instantIn(instants: lastAssessments, key: pickedLine)
    // An empty span is an error, so stale data is answered from one that holds nothing.
    start = if rightNow - at >= noDataAfter then 0 else at
    return readLive(measurement: measurement, start: time(v: start), stop: time(v: start + 1)) |> asRows()
}

// A trend panel takes one table, with ascending x and a column for each curve. Given nothing, it would complain of
// a missing column, so it gets an invisible curve whose name is `empty`.
asTrend = (tables=<-, empty="No data") =>
    tables
        |> map(fn: (r) => ({rank: 0, curve: r.curve, x: r.x, y: r.y}))
        |> orNone(none: {rank: 9, curve: empty, x: 0.0, y: math.NaN()}, thenBy: ["x"])
        |> pivot(rowKey: ["x"], columnKey: ["curve"], valueColumn: "y")
        |> sort(columns: ["x"])

curvePoint = (curve, position, y) => ({curve: curve, x: position / thisLine.position_scale, y: y})

openLeakIds =
    respondedLeaks |> filter(fn: isOpen) |> map(fn: (r) => ({key: r.alarm, value: r.kind})) |> toDict()

placedOpenLeaks =
    liveLeaks |> filter(fn: (r) => r.placed and textIn(texts: openLeakIds, key: r.id) != "")

// Marks run from 0 to 1 on an axis of their own. A leak is a spike, whose foot is its 95% interval.
leakMarks = () => {
    hair = thisLine.length / 2000.0
    low = (r) => math.mMin(x: r.position - hair, y: if exists r.position_low then r.position_low else r.position)
    high = (r) => math.mMax(x: r.position + hair, y: if exists r.position_high then r.position_high else r.position)
    mark = (position, y) => placedOpenLeaks |> map(fn: (r) => curvePoint(curve: "Leak", position: position(r: r), y: y))
    peak = mark(position: (r) => r.position, y: 1.0)
    return union(tables: [mark(position: low, y: 0.0), peak, mark(position: high, y: 0.0)])
}

slackMarks = () => {
    stretches = currentParts(measurement: "slack")
    mark = (position, y) => stretches |> map(fn: (r) => curvePoint(curve: "Slack flow", position: position(r: r), y: y))
    return
        union(
            tables: [
                mark(position: (r) => r.start - 0.1, y: 0.0),
                mark(position: (r) => r.start, y: 1.0),
                mark(position: (r) => r.end, y: 1.0),
                mark(position: (r) => r.end + 0.1, y: 0.0),
            ],
        )
}

currentStations = currentParts(measurement: "station")

headProfile =
    union(
        tables: [
            currentStations
                |> filter(fn: (r) => exists r.head)
                |> map(fn: (r) => curvePoint(curve: "Head", position: r.position, y: r.head / thisLine.height_scale)),
            array.from(
                rows:
                    unpack(table: siteGround, line: pickedLine)
                        |> array.map(fn: (x) =>
                            curvePoint(
                                curve: "Ground",
                                position: float(v: x[0]),
                                y: float(v: x[1]) / thisLine.height_scale,
                            )),
            ),
            leakMarks(),
            slackMarks(),
        ],
    )
        |> asTrend()

residualProfile =
    union(
        tables: [
            currentStations
                |> filter(fn: (r) => exists r.residual)
                |> map(fn: (r) =>
                    curvePoint(curve: "Residual", position: r.position, y: r.residual / thisLine.pressure_scale)),
            leakMarks(),
        ],
    )
        |> asTrend(empty: "No current residuals")

batchTable =
    currentParts(measurement: "batch")
        |> map(fn: (r) => ({
            order: r.order,
            Product: r.product,
            Place: intervalText(line: thisLine, low: r.tail, high: r.front),
            "Front at the outlet": if exists r.arrival then momentText(instant: r.arrival) else "-",
        }))
        |> group()
        |> sort(columns: ["order"])
        |> drop(columns: ["order"])

unitNamed = (unit) => array.from(rows: [{unit: unit}])
