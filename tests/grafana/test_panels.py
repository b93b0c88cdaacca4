"""Every dashboard query, on a real InfluxDB. Expected values are worked by hand from `story`."""

import re
from contextlib import closing
from dataclasses import replace

import pytest
from pytest import approx

from historian.stores import open_historian
from pipeline import display
from pipeline.times import SECOND
from tests.grafana import story
from tests.grafana.reading import Files
from tests.grafana.shapes import check_dashboard
from tests.grafana.story import AWKWARD, NOW, ago

BARREL, MILE, FOOT, PSI = 0.158987294928, 1609.344, 0.3048, 6894.757293  # NIST SP 811


def cells(rows, *names):
    return [tuple(row[name] for name in names) for row in rows]


def curve(rows, name):
    return [(row["x"], row[name]) for row in rows if row.get(name) is not None]


def series(frames):
    """Each series' values, without repeats."""
    found = {frame.labels["name"]: frame["_value"] for frame in frames}
    return {
        name: [now for was, now in zip([..., *all], all, strict=False) if now != was] for name, all in found.items()
    }


def colour(told, dashboard, query, text, column=None):
    """The colour that a panel's value mappings give a text."""
    panels = [each for each in told.dashboards[dashboard]["panels"] if "targets" in each]
    (config,) = [each["fieldConfig"] for each in panels if each["targets"][0]["query"].endswith(query)]
    mappings = config["defaults"].get("mappings")
    for override in config["overrides"]:
        if override["matcher"]["options"] == column:
            mappings = {each["id"]: each["value"] for each in override["properties"]}["mappings"]
    hits = (each["options"] for each in mappings if re.search(each["options"]["pattern"][1:-1], text))
    return next((hit["result"]["color"] for hit in hits), None)


@pytest.mark.parametrize(
    ("dashboard", "line"), [("lines", ""), ("control", "leaking"), ("leak", "standing"), ("health", "leaking")]
)
def test_every_query_answers_in_the_shape_that_grafana_needs(told, dashboard, line):
    check_dashboard(told, dashboard, line=line, leak="L1")


@pytest.mark.parametrize("line", ["new", *(pytest.param(each, marks=pytest.mark.slow) for each in ("cut", "awkward"))])
def test_no_query_fails_on_a_line_with_little_or_odd_data(told, line):
    for dashboard in ("control", "leak", "health"):
        check_dashboard(
            told,
            dashboard,
            empty="^leak|Graph|Annotations|(batch|eventLog|findings|standstill|gaps)Table",
            line=line,
            leak="L1",
        )


def test_all_lines_at_a_glance_are_calm_only_where_a_leak_would_be_seen(told):
    rows = told.rows("lines", "linesTable")
    assert cells(rows, "Line", "Watch", "State", "Flow", "Suspect", "Failed", "Last sample") == [
        ("calm", "No leak seen", "steady", "200 m3/h", "0", "0", "10 s ago"),
        ("leaking", "LEAK ALARM", "steady", "200 m3/h", "1", "1", "10 s ago"),
        ("us", "LEAK ALARM", "steady", "1258 bbl/h", "0", "0", "10 s ago"),
        ("standing", "LEAK ALARM", "stopped", "0 m3/h", "0", "0", "10 s ago"),
        ("blind", "Cannot judge", "steady", "unknown", "0", "0", "10 s ago"),
        ("cut", "No data", "unknown", "unknown", "unknown", "unknown", "30 min ago"),
        ("silent", "Analyzer silent", "unknown", "unknown", "unknown", "unknown", "10 s ago"),
        ("new", "Analyzer silent", "unknown", "unknown", "unknown", "unknown", "never"),
        ("awkward", "LEAK ALARM", "steady", "200 m3/h", "0", "1", "10 s ago"),
    ]
    assert rows[-1]["Name"] == AWKWARD
    colours = [colour(told, "lines", "linesTable", row["Watch"], "Watch") for row in rows]
    assert colours == [None, "red", "red", "red", "orange", "orange", "orange", "orange", "red"]


@pytest.mark.parametrize(
    ("line", "verdict", "shade", "sensitivity"),
    [
        ("calm", "No leak seen", "#5b6470", "0.5 m3/h (0.25% of nominal flow) within 15 min"),
        ("us", "LEAK ALARM", "red", "3.14 bbl/h (0.25% of nominal flow) within 15 min"),
        ("blind", "Cannot judge", "orange", "Cannot judge: too few gauges"),
        ("silent", "Analyzer silent", "orange", "Cannot judge: analyzer silent"),
    ],
)
def test_control_room_tiles(told, line, verdict, shade, sensitivity):
    assert told.rows("control", "verdictTile", line=line) == [{"Watch": f"{verdict} as of 2026-03-02 12:00:00 UTC"}]
    assert colour(told, "control", "verdictTile", f"{verdict} as of") == shade
    assert told.rows("control", "presentTiles", line=line)[0]["Sensitivity"] == sensitivity


def test_open_alarms_put_leaks_first_and_give_one_row_for_one_fault(told):
    assert cells(told.rows("lines", "openAlarmsTable"), "Line", "Alarm", "Response") == [
        ("awkward", "LEAK ALARM", f"acknowledged by {AWKWARD}, still open"),
        ("leaking", "LEAK ALARM", "not acknowledged"),
        ("standing", "LEAK ALARM", "not acknowledged"),
        ("us", "LEAK ALARM", "not acknowledged"),
        ("silent", "Analyzer silent", "not acknowledged"),
        ("cut", "No data", "not acknowledged"),
        ("blind", "Cannot judge", "not acknowledged"),
        ("new", "Analyzer silent", "not acknowledged"),
        ("leaking", "Instrument failed", "not acknowledged"),
        ("awkward", "Instrument failed", "not acknowledged"),
        ("leaking", "Over", "not acknowledged"),
    ]
    assert cells(told.rows("control", "openAlarmsTable", line="calm"), "Alarm") == [("None",)]


def test_head_profile_marks_the_leak_and_slack_flow_in_the_lines_own_units(told):
    rows = told.rows("control", "headProfile", line="leaking")
    assert curve(rows, "Head") == [(0, 500), (10, 400), (20, 300), (30, 200)]
    assert curve(rows, "Ground") == [(0, 100), (10, 120), (15, 180), (20, 90), (30, 80)]
    assert curve(rows, "Leak") == [(14.1, 0), (14.5, 1), (15.2, 0)]
    assert [x for x, y in curve(rows, "Slack flow") if y] == [15, 16]

    rows = told.rows("control", "headProfile", line="us")
    assert curve(rows, "Head")[1] == approx((10e3 / MILE, 400 / FOOT))
    assert curve(rows, "Leak")[1] == approx((14_500 / MILE, 1))
    assert curve(told.rows("control", "residualProfile", line="us"), "Residual")[1] == approx(
        (10e3 / MILE, -2000 / PSI)
    )


def test_titles_name_the_picked_lines_units(told):
    variables = [each for each in told.dashboards["control"]["templating"]["list"] if each["type"] == "query"]
    units = {each["name"]: told.ask(each["query"]["query"], {"line": "us"})[0]["unit"] for each in variables}
    assert units == {"position_unit": ["mi"], "height_unit": ["ft"], "pressure_unit": ["psi"], "flow_unit": ["bbl/h"]}


def test_neither_a_stale_profile_nor_a_closed_leak_is_drawn(told):
    assert set(told.rows("control", "headProfile", line="silent")[0]) == {"x", "Ground"}
    assert set(told.rows("control", "headProfile", line="calm")[0]) == {"x", "Ground", "Head"}


def test_a_trend_with_nothing_to_draw_says_so(told):
    assert set(told.rows("control", "residualProfile", line="silent")[0]) == {"x", "No current residuals"}


def test_batches_are_only_those_now_in_the_line(told):
    assert cells(told.rows("control", "batchTable", line="leaking"), "Product", "Place", "Front at the outlet") == [
        ("petrol", "km 0 to 12.3", "2026-03-02 13:30:00 UTC"),
        ("diesel", "km 12.3 to 30", "-"),
    ]


def test_yellow_and_red_boxes(told):
    def box(name, line):
        rows = told.rows("control", name, line=line)
        return [
            (each["Instrument"], each["Why"], colour(told, "control", name, each["Status"] or "", "Status"))
            for each in rows
        ]

    assert box("suspectBox", "leaking") == [("A.FT", "noisy", "yellow")]
    assert box("failedBox", "leaking") == [("C.PT", "frozen", "red")]
    assert box("failedBox", "awkward") == [(AWKWARD + "PT", AWKWARD, "red")]
    assert box("failedBox", "calm") == [("None", None, None)]
    assert box("suspectBox", "silent") == [("(all)", "Analyzer silent", "orange")]


def test_the_event_log_is_newest_first_and_within_the_time_picker(told):
    rows = told.rows("control", "eventLogTable", line="leaking")
    assert [(row["Time"][11:19], row["Event"], (row["Detail"] or "")[:32]) for row in rows] == [
        ("11:51:00", "LEAK ALARM", "Place: km 14.5, between B and C "),
        ("11:50:30", "Leak warning", "Place: km 14.5, between B and C "),
        ("11:30:00", "Data lost", "Until 2026-03-02 11:31:00 UTC: t"),
        ("11:25:00", "Instrument failed", "C.PT: frozen"),
        ("11:20:00", "Instrument suspect", "C.PT: flat"),
        ("11:15:00", "Line steady", ""),
        ("11:10:00", "Line transient", "Pressure step of -25 kPa"),
    ]
    assert len(told.rows("control", "eventLogTable", hours=0.25, line="leaking")) == 2


def test_graphs_convert_and_break_where_there_is_no_data(told):
    assert series(told.panel("control", "flowGraph", hours=1, line="us")) == {"Flow": [approx(200 / BARREL)]}
    assert series(told.panel("control", "flowGraph", hours=1, line="silent")) == {"Flow": [approx(200), None]}
    assert series(told.panel("control", "balanceGraph", hours=1, line="leaking")) == {
        "Imbalance": [0, approx(4)],
        "Sensitivity": [approx(0.5)],
    }


def test_annotations_span_a_leak_that_began_before_the_picked_time(told):
    leaks, operations, _ = (each["target"].get("query") for each in told.dashboards["control"]["annotations"]["list"])
    (frame,) = told.ask(leaks, {"line": "leaking"}, hours=0.05)
    assert frame.rows == [
        {
            "time": "2026-03-02T11:50:00Z",
            "timeEnd": "2026-03-02T11:59:00Z",
            "tags": "line:leaking,event:L1",
            "text": "LEAK ALARM. Place: km 14.5, between B and C (95% interval: km 14.1 to 15.2). "
            "Rate: 4 m3/h (2% of nominal flow). Lost: 0.6 m3. Since 2026-03-02 11:50:00 UTC. Score 90.",
        }
    ]
    assert told.ask(leaks, {"line": "calm"}) == []
    shown = AWKWARD.replace("<", "&lt;")
    assert told.ask(operations, {"line": "awkward"})[0]["text"][0] == f"Operator: acknowledge: L1, by {shown}: {shown}"


def test_leak_figures_are_worded_as_everywhere_else(told):
    line, leak = story.LINES[2], story.leak("us")
    assert told.rows("leak", "leakTiles", line="us", leak="L1") == [
        {
            "Place": display.position(line, leak.position),
            "95% interval": display.interval(line, leak.position_low, leak.position_high),
            "Rate": display.rate_and_share(line, leak.rate),
            "Lost": display.volume(line, leak.volume),
            "Onset": display.moment(leak.onset),
            "Outflow": "not ended",
            "Score": "90 of 100",
        }
    ]


def test_leak_picker_and_status(told):
    picker = told.dashboards["leak"]["templating"]["list"][1]
    (frame,) = told.ask(picker["query"]["query"], {"line": "calm"})
    assert frame["choice"] == ["2026-02-27 00:30:00 UTC, alarm, km 14.5|old"]
    (closed,) = told.rows("leak", "leakStatusTile", line="calm", leak="old")
    assert closed["Status"] == "LEAK ALARM: closed by day shift (cause: test)"
    assert colour(told, "leak", "leakStatusTile", closed["Status"]) == "#5b6470"
    (open_,) = told.rows("leak", "leakStatusTile", line="leaking", leak="L1")
    assert colour(told, "leak", "leakStatusTile", open_["Status"]) == "red"


def test_findings_are_those_of_the_latest_revision_and_the_score_grows(told):
    leak = {"line": "leaking", "leak": "L1"}
    assert cells(told.rows("leak", "findingsTable", **leak), "Procedure", "Seen", "Place", "Rate", "Why") == [
        ("Pressure drop", "2026-03-02T11:50:30Z", "km 14, between B and C", "-", "A drop ran both ways."),
        ("Volume balance", "2026-03-02T11:51:00Z", "-", "3.6 m3/h", "Less leaves than enters."),
    ]
    assert curve(told.rows("leak", "scoreTrend", **leak), "Score") == [(0.5, 30), (9, 90)]


def test_trends_run_from_15_minutes_before_the_onset_in_one_unit(told):
    rows = told.rows("leak", 'changeTrend(quantity: "pressure")', line="us", leak="L1")
    assert rows[0]["x"] == approx(-15, abs=0.2)
    assert [row["A.PT"] < 0 for row in rows] == [row["x"] >= 0 for row in rows]
    kilopascals = {"A.PT": -0.5, "B.PT": -50, "C.PT": -0.5, "D.PT": -0.5}  # B reads in bar
    assert rows[-1] == approx({tag: 1e3 * fall / PSI for tag, fall in kilopascals.items()} | {"x": rows[-1]["x"]})
    assert told.rows("leak", 'changeTrend(quantity: "flow")', line="us", leak="L1")[-1]["D.FT"] == approx(-2 / BARREL)


def test_standstill_table_marks_the_section_that_leaks(told):
    rows = told.rows("leak", "standstillTable", line="standing", leak="L1")
    assert cells(rows, "Section", "Gauge", "Rate of fall", "Leak") == [
        ("A to B", "A", "0.06 kPa/min", None),
        ("A to B", "B", "0.06 kPa/min", None),
        ("B to D", "C", "15 kPa/min", "HERE"),
        ("B to D", "D", "15 kPa/min", "HERE"),
    ]
    assert told.rows("leak", "standstillTable", line="leaking", leak="L1") == []


def test_timelines_carry_a_status_in_from_before_and_show_time_unwatched(told):
    lanes = series(told.panel("health", "instrumentLanes", line="leaking"))
    good = {tag: ["good"] for tag in story.LINES[1].tags}
    assert lanes == good | {"A.FT": ["suspect"], "C.PT": ["good", "suspect", "failed"]}
    assert series(told.panel("health", "watchLanes", line="silent")) == {
        "Leak watch": ["not watched", "judging", "not watched"],
        "Line state": ["unknown", "steady", "unknown"],
    }
    assert series(told.panel("health", "watchLanes", line="blind"))["Leak watch"][-2:] == ["judging", "cannot judge"]
    assert series(told.panel("health", "watchLanes", line="new")) == {"Leak watch": ["not watched"]}


def test_services_and_their_figures(told):
    assert cells(told.rows("health", "servicesTable", line="leaking"), "Service", "Source", "Status", "Problem") == [
        ("alerting", "pager", "problem", "the webhook is refused"),
        ("analyzer", None, "well", None),
        ("collector", "scada", "well", None),
    ]
    assert cells(told.rows("health", "servicesTable", line="silent"), "Service", "Status", "Heard") == [
        ("alerting", "silent", "never"),
        ("analyzer", "silent", "30 min ago"),
        ("collector", "silent", "30 min ago"),
    ]
    figures = {
        field: series(told.panel("health", f'figureGraph(field: "{field}")', hours=1, line="calm"))
        for field in ("data_age_s", "spool_samples", "lag_s")
    }
    assert figures == {
        "data_age_s": {"analyzer": [2], "collector scada": [1.5]},
        "spool_samples": {"collector scada": [12]},
        "lag_s": {"analyzer": [0.4]},
    }


def test_instruments_and_gaps(told):
    rows = told.rows("health", "instrumentsTable", line="leaking")
    assert cells(rows[1:4], "Instrument", "Status", "Reading", "Read") == [
        ("A.FT", "suspect", "198 m3/h", "10 s ago"),
        ("B.PT", "good", "199.5 bar", "10 s ago"),
        ("C.PT", "failed", "199.5 kPa", "10 s ago"),
    ]
    assert {row["Status"] for row in told.rows("health", "instrumentsTable", line="silent")} == {"unknown"}
    assert cells(told.rows("health", "gapsTable", line="leaking"), "Until", "Instrument", "Why") == [
        ("2026-03-02T11:31:00Z", "(all)", "the link was down")
    ]


def test_an_estimate_that_became_unknown_is_not_shown_from_an_older_revision(influx):
    settings, line = influx.settings(), story.make_line("a")
    first = story.leak("a", ended_at=ago(2))
    unknown = dict.fromkeys(("position", "position_low", "position_high", "rate", "volume", "ended_at"))
    with closing(open_historian(settings)) as historian:
        historian.write([first, replace(first, at=first.at + SECOND, **unknown)])
    files = Files(settings, [line], NOW)
    (row,) = files.rows("leak", "leakTiles", line="a", leak="L1")
    assert cells([row], "Place", "95% interval", "Rate", "Lost", "Outflow") == [
        ("place not yet known", *["unknown"] * 3, "not ended")
    ]
    assert "Leak" not in files.rows("control", "headProfile", line="a")[0]


def test_a_variable_set_by_a_link_stays_text(told):
    assert told.rows("leak", "leakTiles", line="leaking", leak='" or true or "') == []
    with pytest.raises(AssertionError, match="rows must be non-empty"):  # an error, and never a calm tile
        told.rows("control", "verdictTile", line="calm|leaking")
