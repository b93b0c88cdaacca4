// SI figures in a line's own units, worded as in pipeline/display.py.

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

pressureText = (line, pressure) => numberText(x: pressure / line.pressure_scale, digits: 4.0) + " " + line.pressure_unit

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

ageText = (instant) => {
    seconds = laterOf(a: rightNow - instant, b: 0) / int(v: 1s)
    return
        if instant == 0 then
            "never"
        else if seconds < 120 then
            string(v: seconds) + " s ago"
        else if seconds < 7200 then
            string(v: seconds / 60) + " min ago"
        else
            string(v: seconds / 3600) + " h ago"
}

// The two largest parts.
durationText = (seconds) => {
    whole = int(v: math.round(x: seconds))
    parts = (size, large, step, small) =>
        string(v: whole / size) + large
            + (if whole % size >= step then " " + string(v: whole % size / step) + small else "")
    return
        if whole >= 86400 then
            parts(size: 86400, large: " d", step: 3600, small: " h")
        else if whole >= 3600 then
            parts(size: 3600, large: " h", step: 60, small: " min")
        else if whole >= 60 then
            parts(size: 60, large: " min", step: 1, small: " s")
        else
            string(v: whole) + " s"
}

withReason = (text, reason) => if reason == "" then text else text + ": " + reason

statusText = (r) => if r.out_of_service then "out of service" else r.status

causeText = (cause) => if cause == "" then "" else " (cause: " + cause + ")"

// Adds words to the newest `leak` rows, with `placed`, and `end`, which is 0 while the leak goes on.
withLeakWords = (tables=<-) =>
    tables
        |> map(fn: (r) => {
            line = lineWith(id: r.line)
            placed = exists r.position and r.position_time >= r.score_time
            return {r with
                // A warning's revision that is stamped ahead of the clock must not hide the alarm that came after it.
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
