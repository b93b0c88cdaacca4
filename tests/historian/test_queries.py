"""The engineers' Flux library, on a real InfluxDB. Expected values are worked by hand from the records below."""

import os
import re
import shutil
import subprocess
import time
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from historian.stores import open_historian
from pipeline.records import Assessment, Finding, Gap, InstrumentChange, InstrumentInfo, JournalEntry, Leak, StationView
from pipeline.samples import BAD, FORCED, OVERFLOW, UNCERTAIN, Samples
from pipeline.times import SECOND, from_datetime
from tests.historian.flux_library import LIBRARY, ask
from tests.servers import missing

NAMES = sorted(each.name.removesuffix(".flux") for each in LIBRARY.iterdir())
DOCS = (Path(__file__).parents[2] / "docs" / "flux.md").read_text(encoding="utf-8")
HOUR = 3600 * SECOND
M3H = 1 / 3600


def at(text: str) -> int:
    return from_datetime(datetime.fromisoformat(f"2026-{text}").replace(tzinfo=UTC))


NOW = at("03-02 12:00")


def info(tag: str, since: int) -> InstrumentInfo:
    return InstrumentInfo("demo", since, tag, "S07", 0.0, 0.0, "pressure", "bar", 1e5, 0.0)


def profile(time: int, heads: tuple[float | None, ...]) -> Assessment:
    views = tuple(
        StationView(f"S{place}", 10e3 * place, head and head * 8e3, head, head and -1500.0, None)
        for place, head in enumerate(heads)
    )
    return Assessment("demo", time, "steady", 1e-4, stations=views)


def readings(tag: str, start: int, values: list[float], statuses: list[int]) -> Samples:
    count = len(values)
    held = np.arange(count) == 1
    times = start + 3 * SECOND * np.arange(count)
    return Samples((tag,), np.zeros(count, np.int32), times, np.array(values), np.array(statuses, np.uint32), held)


def flows(line: str, start: int, hours: int, imbalance: float | None) -> list[Assessment]:
    times = range(start, start + hours * HOUR, 30 * SECOND)
    return [Assessment(line, time, "steady", 1e-4, flow=200 * M3H, imbalance=imbalance) for time in times]


WARNING = Leak("demo", at("02-10 08:01"), "L1", at("02-10 08:00"), at("02-10 08:01"), position=9e3, score=30)
ALARM = replace(
    WARNING,
    at=at("02-10 08:30"),
    alarmed_at=at("02-10 08:02"),
    position=45_200.0,
    position_low=44_900.0,
    position_high=45_600.0,
    rate=2.4 * M3H,
    volume=1.2,
    score=95,
    rupture=True,
    findings=(
        Finding("grade_line", at("02-10 08:02"), 45_800.0),
        Finding("flow_balance", at("02-10 08:01"), None, M3H, "Less."),
    ),
)
RECORDS = [
    *(info(tag, at("01-01 00:00")) for tag in ("S07.PT", "S08.PT", "S09.PT")),
    info("S10.PT", at("02-20 00:00")),
    profile(NOW - 600 * SECOND, (500.0, 400.0, 300.0, 200.0)),
    profile(NOW - 6 * SECOND, (500.0, 380.0, 290.0, 200.0)),
    profile(NOW - 3 * SECOND, (500.0, 380.0, None, 200.0)),
    *flows("demo", at("02-27 21:00"), 5, 1 * M3H),
    Assessment("demo", at("01-10 06:00"), "stopped", 1e-4, flow=0.0, imbalance=1e-3),
    *flows("unmetered", at("02-28 00:00"), 1, None),
    replace(WARNING, findings=(Finding("withdrawn", WARNING.at), Finding("flow_balance", WARNING.at, 5e3))),
    ALARM,
    Leak("demo", at("02-12 09:01"), "L2", at("02-12 09:00"), at("02-12 09:01"), position=1e3),
    Leak("demo", at("02-12 09:05"), "L2", at("02-12 09:00"), at("02-12 09:01"), ended_at=at("02-12 09:05")),
    JournalEntry("demo", at("02-10 08:03"), "night shift", "acknowledge", "L1"),
    JournalEntry("demo", at("02-10 09:00"), "night shift", "shelve", "L1", until=at("02-10 17:00")),
    JournalEntry("demo", at("02-10 11:00"), "day shift", "close", "L1", 'Meter "proving", no leak', "false"),
    JournalEntry("demo", at("01-31 23:00"), "day shift", "shelve", "no_data", until=at("02-01 03:00")),
    JournalEntry("demo", at("01-05 10:00"), "day shift", "shelve", "S09.PT", until=at("01-05 11:00")),
    JournalEntry("demo", at("01-06 10:00"), "day shift", "close", "L0", cause="false"),
    InstrumentChange("demo", at("01-20 00:00"), "S07.PT", "missing", "no value"),
    InstrumentChange("demo", at("02-08 00:00"), "S07.PT", "good", ""),
    InstrumentChange("demo", at("02-15 00:00"), "S08.PT", "suspect", "noisy"),
    InstrumentChange("demo", at("02-22 00:00"), "S08.PT", "failed", "being replaced", out_of_service=True),
    Gap("demo", at("02-03 10:00"), at("02-03 10:30"), "scada", "the link was down"),
]


@pytest.fixture(scope="module")
def site(influx):
    settings = influx.settings()
    with closing(open_historian(settings)) as historian:
        historian.write(RECORDS)
        statuses = [0, 0, UNCERTAIN, BAD, FORCED | OVERFLOW, 0x0600]
        historian.write_samples(
            {"demo": readings("S07.PT", NOW - 60 * SECOND, [40.0, 40.0, 41.0, np.nan, 7.0, 100.0], statuses)}
        )
        historian.write_samples({"demo": readings("S09.PT", at("02-05 06:00"), [1.0] * 1202, [0] + [FORCED] * 1201)})
    return settings


def columns(rows, *names):
    return [tuple(row.get(name) for name in names) for row in rows]


def test_tag_history_keeps_bad_readings_and_names_their_quality(site):
    rows = ask("tag_history", site, NOW)["readings"]
    assert columns(rows, "value", "quality", "held") == [
        (40.0, "good", False),
        (40.0, "good", True),
        (41.0, "uncertain", False),
        (None, "bad", False),
        (7.0, "forced", False),
        (100.0, "clamped", False),
    ]
    assert columns(rows[:1], "_time", "tag", "unit") == [("2026-03-02T11:59:00Z", "S07.PT", "bar")]


def test_head_profile_leaves_out_a_failed_gauge_and_does_not_use_its_older_value(site):
    rows = ask("head_profile", site, NOW)["profile"]
    assert columns(rows, "station", "position_km", "head_m", "gradient_m_per_km") == [
        ("S0", 0.0, 500.0, None),
        ("S1", 10.0, 380.0, 12.0),
        ("S3", 30.0, 200.0, 9.0),
    ]
    assert columns(rows[:1], "pressure_kPa", "residual_kPa") == [(4000.0, -1.5)]


def test_head_profile_at_an_earlier_time(site):
    rows = ask("head_profile", site, NOW, at="2026-03-02T11:50:00Z")["profile"]
    assert [row["head_m"] for row in rows] == [500, 400, 300, 200]
    assert ask("head_profile", site, NOW, at="2026-03-02T11:57:00Z") == {}


def test_flow_balance_by_day(site):
    rows = ask("flow_balance", site, NOW)["balance"]
    assert columns(rows, "line", "day", "flow_hours", "flow_m3", "imbalance_m3", "imbalance_percent") == [
        ("demo", "2026-02-27T00:00:00Z", approx(3), approx(600), approx(3), approx(0.5)),
        ("demo", "2026-02-28T00:00:00Z", approx(2), approx(400), approx(2), approx(0.5)),
        ("unmetered", "2026-02-28T00:00:00Z", approx(1), approx(200), None, None),
    ]


def test_flow_balance_by_local_day(site):
    rows = ask("flow_balance", site, NOW, zone='"Europe/Warsaw"', lines="/^demo$/")["balance"]
    assert columns(rows, "day", "flow_m3") == [
        ("2026-02-26T23:00:00Z", approx(400)),
        ("2026-02-27T23:00:00Z", approx(600)),
    ]


def test_flow_balance_of_a_site_with_no_meters(site):
    rows = ask("flow_balance", site, NOW, lines="/unmetered/")["balance"]
    assert columns(rows, "flow_m3", "imbalance_m3") == [(approx(200), None)]


def test_flow_balance_of_a_day_at_standstill_has_no_percentage(site):
    rows = ask("flow_balance", site, NOW, start="2026-01-10", stop="2026-01-11")["balance"]
    assert columns(rows, "flow_m3", "imbalance_m3", "imbalance_percent") == [(0, approx(0.06), None)]


def test_leaks_tell_the_whole_story_from_the_latest_revision(site):
    story = ask("leaks", site, NOW)
    assert columns(story["leaks"], "id", "level", "alarmed_at", "ended_at", "position_km", "rate_m3h", "volume_m3") == [
        ("L1", "alarm", "2026-02-10T08:02:00Z", None, 45.2, approx(2.4), 1.2),
        ("L2", "warning", None, "2026-02-12T09:05:00Z", None, None, None),
    ]
    assert [row["rupture"] for row in story["leaks"]] == [True, False]
    assert columns(story["findings"], "procedure", "position_km", "rate_m3h", "reason") == [
        ("flow_balance", None, approx(1), "Less."),
        ("grade_line", 45.8, None, None),
    ]
    assert columns(story["actions"], "action", "who", "cause", "comment") == [
        ("acknowledge", "night shift", None, None),
        ("shelve", "night shift", None, None),
        ("close", "day shift", "false", 'Meter "proving", no leak'),
    ]


def test_availability_counts_a_status_from_before_the_span(site):
    span = {"start": "2026-02-01T00:00:00Z", "stop": "2026-03-01T00:00:00Z"}  # four weeks
    rows = ask("instrument_availability", site, NOW, **span)["availability"]
    assert columns(rows, "tag", "hours", "good_percent", "suspect_percent", "failed_percent", "missing_percent") == [
        ("S08.PT", 672, 50, 25, 25, 0),
        ("S07.PT", 672, 75, 0, 0, 25),
        ("S09.PT", 672, 100, 0, 0, 0),
        ("S10.PT", 216, 100, 0, 0, 0),
    ]


def test_monthly_list_is_of_last_month_with_spells_cut_to_it(site):
    rows = ask("monthly_points", site, NOW)["points"]
    assert columns(rows, "point", "what", "start", "hours", "note") == [
        ("(all)", "data lost", "2026-02-03T10:00:00Z", 0.5, "the link was down"),
        ("L1", "shelved", "2026-02-10T09:00:00Z", 2, "night shift"),
        ("L1", "false alarm", "2026-02-10T11:00:00Z", 0, 'day shift: Meter "proving", no leak'),
        ("S07.PT", "off scan", "2026-02-01T00:00:00Z", 168, "no value"),
        ("S08.PT", "out of service", "2026-02-22T00:00:00Z", 168, "being replaced"),
        ("S09.PT", "forced", "2026-02-05T06:00:03Z", 1, "1201 samples"),
        ("no_data", "shelved", "2026-02-01T00:00:00Z", 3, "day shift"),
    ]


def test_monthly_list_of_the_present_local_month_ends_now(site):
    rows = ask("monthly_points", site, NOW, month="now()", zone='"America/Chicago"')["points"]
    assert columns(rows, "point", "what", "start", "hours") == [
        ("S07.PT", "forced", "2026-03-02T11:59:12Z", 0),
        ("S08.PT", "out of service", "2026-03-01T06:00:00Z", 30),
    ]


def test_an_empty_historian_gives_no_rows_and_no_error(influx):
    settings = influx.settings()
    with closing(open_historian(settings)) as historian:
        historian.check()
    assert [ask(name, settings) for name in NAMES] == [{}] * len(NAMES)


def test_each_file_runs_unchanged_through_the_documented_command(own_influx):
    influx = own_influx  # as the buckets must have the names in the files
    if not shutil.which("curl"):
        missing("curl", "install it")
    settings = influx.settings(bucket=influx.new_bucket("linewalker"), samples_bucket="linewalker/samples")
    now = time.time_ns()
    recent = now - 60 * SECOND
    with closing(open_historian(settings)) as historian:
        historian.write([*RECORDS, profile(recent, (500.0, 400.0)), *flows("demo", now - HOUR, 1, 0.0)[:2]])
        historian.write([replace(ALARM, at=recent)])
        historian.write_samples({"demo": readings("S07.PT", recent, [40.0], [0])})
    command = re.search(r"^curl (?:.*\\\n)*.*", DOCS, re.MULTILINE)[0]
    variables = {"INFLUX_HOST": influx.url, "INFLUX_ORG": influx.org, "INFLUX_TOKEN": influx.token}
    for name in NAMES:
        line, folder = command.replace("leaks.flux", f"{name}.flux"), Path(__file__).parents[2]
        done = subprocess.run(line, shell=True, cwd=folder, env=os.environ | variables, capture_output=True, check=True)
        assert done.stdout.startswith(b",result,table,"), name
        assert f"({Path('..') / 'historian' / 'queries' / name}.flux)" in DOCS
