"""Records as the analyzer writes them, for a 100 km line of five stations."""

from dataclasses import replace
from pathlib import Path

from pipeline.line_file import read_line
from pipeline.records import Assessment, Finding, Health, Leak, SetupFinding, StationView
from pipeline.times import SECOND

LINE_FILE = Path(__file__).with_name("line.toml")
LINE = read_line(LINE_FILE)
START = 1_772_439_300 * SECOND  # 2026-03-02 08:15:00 UTC


def leak(at: int, **changes) -> Leak:
    """An alarm of 2.4 m3/h, which is 1% of the flow, at km 45.2."""
    finding = Finding("grade_line", at, 45_800.0, None, "The heads break from a straight line.")
    whole = Leak(
        LINE.id, at, "L1", at - 20 * SECOND, at, at, None, 45_200.0, 44_900.0, 45_600.0, 2.4 / 3600, 0.5, 80, (finding,)
    )
    return replace(whole, **changes)


def warning(at: int, **changes) -> Leak:
    return leak(at, alarmed_at=None, **changes)


def assessment(at: int, **changes) -> Assessment:
    stations = tuple(
        StationView(each.name, each.position, 3e6 - 25 * each.position, 480 - 0.0033 * each.position, 0.0, None)
        for each in LINE.stations
    )
    claim = {"alarm_within": 900.0, "worst_sensitivity": 1.2 / 3600, "slow_sensitivity": 1e-3, "slow_within": 7200.0}
    return replace(Assessment(LINE.id, at, "steady", 0.6 / 3600, "", 240 / 3600, 0.0, stations, **claim), **changes)


def swapped(at: int, **changes) -> SetupFinding:
    problem = "S2.PT and S3.PT seem to be swapped. Exchange their tags in the line file."
    return replace(SetupFinding(LINE.id, at, "swapped", ("S2.PT", "S3.PT"), problem, blocks=True), **changes)


def heartbeat(at: int, data_age: float = 1.0, line: str = LINE.id) -> Health:
    return Health(line, at, "analyzer", complete_until=at, figures={"data_age_s": data_age, "lag_s": 1.0})


def all_well(at: int, line: str = LINE.id) -> list:
    return [assessment(at, line=line), heartbeat(at, line=line)]
