"""The four dashboards. Each query is named here and defined in `flux/`."""

import re
from collections.abc import Sequence

from grafana import panels
from grafana.panels import GREY, ORANGE, RED, YELLOW, fixed_colour, graph, mark, override, table, tiles, timeline, trend
from grafana.queries import Queries
from grafana.site import DATA_SOURCE, SHORTEST_REFRESH, Json, Site

_SCHEMA_VERSION = 42
_TAG = "linewalker"
_BUILT_IN = {"type": "grafana", "uid": "-- Grafana --"}
_HIDDEN = 2
_ON_LOAD, _ON_EACH_REFRESH = 1, 2

_ALARMS = {
    "^LEAK ALARM(?!(?: .RUPTURE.)?: closed)": RED,
    "^Liquid still missing": RED,
    "^Leak warning(?!: closed|: withdrawn)": YELLOW,
    "^(Analyzer silent|No data|Cannot judge)": ORANGE,
    "^Instrument failed": RED,
}
_STATUSES = {"^suspect": YELLOW, "^(failed|missing|out of service)": RED, "^unknown": ORANGE}
_CLAIM = ("Sensitivity", "Worst part", "Slow leak")
_NO_ANSWER = "No answer from the historian"
_NO_LEAK = "No leak is picked, or the historian did not answer"
_MARKS = (mark("Leak", RED, 40), mark("Slack flow", "purple", 15))


def dashboards(site: Site) -> dict[str, Json]:
    return {"lines": _lines(site), "control": _control(site), "leak": _leak(site), "health": _health(site)}


def _lines(site: Site) -> Json:
    query = Queries(site, picked=False)
    columns = {"Line": 140, "Name": None, "Watch": 190, "As of": 190, "State": 90, "Flow": 120} | dict.fromkeys(_CLAIM)
    glance = table(
        "Lines",
        query("linesTable"),
        columns | {"Suspect": 90, "Failed": 90, "Last sample": 110},
        _NO_ANSWER,
        colours={"Watch": _ALARMS, "Suspect": {"^[1-9]": YELLOW}, "Failed": {"^[1-9]": RED}},
        links={"Line": {"Control room": "/d/linewalker-control?var-line=${__data.fields.Line:percentencode}"}},
    )
    rows = [
        (min(4 + 2 * len(site.lines), 24), [(24, panels.prompt(glance))]),
        (12, [(24, panels.prompt(_open_alarms(site, query)))]),
        (6, [(24, _setup(query))]),
    ]
    return _dashboard("lines", "All lines", panels.laid_out(rows), SHORTEST_REFRESH)


def _control(site: Site) -> Json:
    query = Queries(site, picked=True)
    verdict = tiles("", query("verdictTile"), ["Watch"], _ALARMS, _NO_ANSWER, size=36)
    unwatched = {"^(Cannot judge|not covered)": ORANGE}
    present = tiles("", query("presentTiles"), ["State", "Flow", *_CLAIM], unwatched, _NO_ANSWER, size=14)
    ground = override("Ground", fixed_colour(GREY) | {"custom.fillOpacity": 25, "custom.showPoints": "never"})
    along = "Position, ${position_unit}"

    def stations(curve: str) -> Json:
        return override(curve, fixed_colour("blue") | {"custom.lineWidth": 2, "custom.showPoints": "always"})

    def box(title: str, name: str) -> Json:
        columns = {"Instrument": 130, "Status": 120, "Why": None}
        return table(title, query(name), columns, _NO_ANSWER, colours={"Status": _STATUSES})

    head = trend("Head, ${height_unit}", query("headProfile"), along, [stations("Head"), ground, *_MARKS])
    residual = trend(
        "Pressure less the leak-free model, ${pressure_unit}",
        query("residualProfile"),
        along,
        [stations("Residual"), _MARKS[0]],
    )
    batches = table(
        "Batches, inlet first",
        query("batchTable"),
        {"Product": None, "Place": None, "Front at the outlet": 200},
        "None tracked at present",
    )
    event_log = table(
        "Event log",
        query("eventLogTable"),
        {"Time": 170, "Event": 210, "Detail": None},
        "No event in this time",
        colours={"Event": {"^LEAK ALARM": RED, "^Leak warning": YELLOW}},
    )
    rows = [
        (3, [(24, panels.prompt(verdict))]),
        (3, [(24, panels.prompt(present))]),
        (5, [(24, panels.prompt(_open_alarms(site, query)))]),
        (4, [(24, _setup(query))]),
        (10, [(15, head), (9, residual)]),
        (6, [(8, batches), (8, box("Suspect instruments", "suspectBox")), (8, box("Failed instruments", "failedBox"))]),
        (9, [(24, event_log)]),
        (
            8,
            [
                (12, graph("Flow, ${flow_unit}", query("flowGraph"))),
                (12, graph("Balance and sensitivity, ${flow_unit}", query("balanceGraph"))),
            ],
        ),
    ]
    variables = [_line_picker(site), *_units(query, "position", "height", "pressure", "flow")]
    return _dashboard(
        "control", "Control room", panels.laid_out(rows), SHORTEST_REFRESH, variables, _annotations(query)
    )


def _leak(site: Site) -> Json:
    query = Queries(site, picked=True)
    link = site.console_link("${line:percentencode}", "${leak:percentencode}")
    acknowledge = panels.text(f"### [Acknowledge in the console]({link})\n\nIt also has each procedure's plot.")
    status = tiles("", query("leakStatusTile"), ["Status"], _ALARMS, _NO_LEAK, size=26)
    figures = ["Place", "95% interval", "Rate", "Lost", "Onset", "Outflow", "Score"]
    findings = table(
        "What each procedure found",
        query("findingsTable"),
        {"Procedure": 200, "Seen": 170, "Place": 260, "Rate": 110, "Why": None},
        "No findings",
    )
    standstill = table(
        "At standstill: rate of fall when the leak was raised",
        query("standstillTable"),
        {"Section": None, "Gauge": None, "Rate of fall": None, "Leak": 80},
        "The line was not standing, or its assessments have expired",
        colours={"Leak": {"^HERE": RED}},
    )
    minutes = "Minutes from the onset"
    growing = override("Score", {"min": 0, "max": 100, "custom.lineInterpolation": "stepAfter"})

    def change(quantity: str) -> Json:
        title = f"Change of {quantity} around the onset, ${{{quantity}_unit}}"
        return trend(title, query(f'changeTrend(quantity: "{quantity}")'), minutes)

    rows = [
        (3, [(17, status), (7, acknowledge)]),
        (3, [(24, tiles("", query("leakTiles"), figures, {}, _NO_LEAK, size=15))]),
        (10, [(17, findings), (7, trend("Score", query("scoreTrend"), minutes, [growing]))]),
        (11, [(14, change("pressure")), (10, change("flow"))]),
        (10, [(24, standstill)]),
    ]
    picker = _query_variable("leak", query("leakChoices")) | {
        "label": "Leak",
        "regex": "/^(?<text>.*)\\|(?<value>[^|]*)$/",
        "refresh": _ON_EACH_REFRESH,
    }
    variables = [_line_picker(site), picker, *_units(query, "pressure", "flow")]
    return _dashboard("leak", "Leak", panels.laid_out(rows), "10s", variables)


def _health(site: Site) -> Json:
    query = Queries(site, picked=True)
    watch = {"^(not watched|cannot judge|unknown)": ORANGE, "^(starting|transient)": "blue", "^stopped": "purple"}
    services = table(
        "Services",
        query("servicesTable()"),
        {"Service": 110, "Source": 140, "Status": 90, "Heard": 110, "Problem": None},
        _NO_ANSWER,
        colours={"Status": {"^silent": RED, "^problem": ORANGE}},
    )
    instruments = table(
        "Instruments",
        query("instrumentsTable"),
        {"Instrument": 130, "Station": 100, "Status": 120, "Reading": 130, "Read": 100, "Why": None},
        _NO_ANSWER,
        colours={"Status": _STATUSES},
    )
    gaps = table(
        "Lost data",
        query("gapsTable"),
        {"From": 170, "Until": 170, "Source": 140, "Instrument": 130, "Why": None},
        "None recorded in this time",
    )

    def figure(title: str, field: str, unit: str) -> tuple[int, Json]:
        return 8, graph(title, query(f'figureGraph(field: "{field}")'), unit)

    lanes = timeline("Instrument status, valid while the line is watched", query("instrumentLanes"), _STATUSES)
    most = max(len(line.tags) for line in site.lines)
    rows = [
        (7, [(24, services)]),
        (4, [(24, timeline("Line", query("watchLanes"), watch))]),
        (4 + most // 2, [(24, lanes)]),
        (
            7,
            [
                figure("Data age", "data_age_s", "s"),
                figure("Spool depth, samples", "spool_samples", "short"),
                figure("Analyzer lag", "lag_s", "s"),
            ],
        ),
        (12, [(24, instruments)]),
        (7, [(24, gaps)]),
    ]
    title = "Instruments and system health"
    return _dashboard("health", title, panels.laid_out(rows), "30s", [_line_picker(site)], _annotations(query))


def _open_alarms(site: Site, query: Queries) -> Json:
    line, alarm = "${__data.fields.Line:percentencode}", "${__data.fields.Id:percentencode}"
    return table(
        "Open alarms",
        query("openAlarmsTable"),
        {"Alarm": 190, "Line": 130, "Since": 200, "Detail": None, "Response": 260, "Id": 150},
        _NO_ANSWER,
        colours={"Alarm": _ALARMS},
        links={
            "Response": {"Acknowledge in the console": site.console_link(line, alarm)},
            "Line": {"The line's latest leak": f"/d/linewalker-leak?var-line={line}"},
        },
    )


def _setup(query: Queries) -> Json:
    return table(
        "Set-up findings and accepted imbalances",
        query("setupTable"),
        {"Finding": 190, "Line": 130, "Instruments": 200, "Detail": None},
        _NO_ANSWER,
        colours={"Finding": {"^Cannot judge": ORANGE, "^(Check|Imbalance)": YELLOW}},
    )


def _dashboard(
    name: str,
    title: str,
    laid_out: list[Json],
    refresh: str,
    variables: Sequence[Json] = (),
    events: Sequence[Json] = (),
) -> Json:
    others = {"type": "dashboards", "title": "Linewalker", "tags": [_TAG], "includeVars": True, "keepTime": True}
    return {
        "uid": f"linewalker-{name}",
        "title": title,
        "tags": [_TAG],
        "schemaVersion": _SCHEMA_VERSION,
        "editable": False,
        "timezone": "utc",  # as in the messages and the console
        "refresh": refresh,
        "time": {"from": "now-6h", "to": "now"},
        "timepicker": {"refresh_intervals": [SHORTEST_REFRESH, "30s", "1m"]},
        "links": [others],
        "templating": {"list": list(variables)},
        "annotations": {"list": list(events)},
        "panels": laid_out,
    }


def _line_picker(site: Site) -> Json:
    """Its choices are in the file, so that it works while the historian is down."""
    # A word joiner, which is invisible, keeps Grafana from taking part of a name for a variable.
    names = {line.id: re.sub(r"([$\[])", "\\1\u2060", " ".join(line.name.split())) for line in site.lines}
    choices = [{"text": name, "value": line, "selected": line == site.lines[0].id} for line, name in names.items()]
    return {
        "type": "custom",
        "name": "line",
        "label": "Line",
        "query": ",".join(name.replace(",", "\\,") + f" : {line}" for line, name in names.items()),
        "options": choices,
        "current": choices[0],
        "allowCustomValue": False,
    }


def _units(query: Queries, *quantities: str) -> list[Json]:
    """A panel's unit cannot be a variable, so the queries convert, and the titles name the unit."""
    return [
        _query_variable(f"{quantity}_unit", query(f"unitNamed(unit: thisLine.{quantity}_unit)"))
        | {"hide": _HIDDEN, "skipUrlSync": True}
        for quantity in quantities
    ]


def _query_variable(name: str, flux: str) -> Json:
    return {
        "type": "query",
        "name": name,
        "datasource": DATA_SOURCE,
        "query": {"refId": "A", "query": flux, "maxDataPoints": 1000},
        "refresh": _ON_LOAD,
        "sort": 0,
        "allowCustomValue": False,
    }


def _annotations(query: Queries) -> list[Json]:
    def from_flux(name: str, colour: str, flux: str) -> Json:
        target = {"refId": "A", "query": query(flux)}
        return {"name": name, "datasource": DATA_SOURCE, "enable": True, "iconColor": colour, "target": target}

    posted = {"type": "tags", "tags": [_TAG, "line:$line"], "matchAny": False, "limit": 500}
    return [
        from_flux("Leaks", RED, "leakAnnotations"),
        from_flux("Operations", GREY, "operationAnnotations"),
        # Off at first, as it would draw the same leaks again.
        {"name": "Posted events", "datasource": _BUILT_IN, "enable": False, "iconColor": ORANGE, "target": posted},
    ]
