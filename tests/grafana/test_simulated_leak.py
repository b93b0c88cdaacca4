"""Every query, on a historian filled by the real simulator and engine. Expected values are the simulator's truth."""

import re
from contextlib import closing

import pytest
from pytest import approx

from analyzer.engine import Engine
from historian.stores import open_historian
from pipeline.leak_words import procedure
from pipeline.line_file import read_line
from pipeline.records import Assessment, Health, JournalEntry, Leak
from pipeline.times import SECOND, rfc3339
from simulator.example_files import DEMO_LINE
from simulator.scenario import Fault, Hole, Scenario, Stop
from simulator.simulation import simulate
from tests.grafana.reading import Files
from tests.grafana.shapes import check_dashboard, check_rule
from tests.historian.flux_library import ask

pytestmark = pytest.mark.slow

LINE = read_line(DEMO_LINE)
ONSET, PLACE = 1260, 45e3  # [s], [m]


class Run:
    """A scenario that is analysed and stored in steps, as the services would store it."""

    def __init__(self, settings, scenario: Scenario) -> None:
        self.samples, self.truth = simulate(LINE, scenario)
        self.settings, self.engine, self.leaks = settings, Engine(LINE), {}
        self.start = self.now = int(self.samples.time[0])

    def until(self, seconds: float) -> Files:
        before, self.now = self.now, self.start + round(seconds * SECOND)
        block = self.samples[(self.samples.time >= before) & (self.samples.time < self.now)]
        records = self.engine.feed(block, self.now - 1)
        self.leaks |= {each.id: each for each in records if isinstance(each, Leak)}
        self.assessment = [each for each in records if isinstance(each, Assessment)][-1]
        figures = {"lag_s": 0.5, "data_age_s": 1.0, "spool_samples": 0.0}
        beat = Health(LINE.id, self.now - SECOND, "analyzer", complete_until=self.now - 1, figures=figures)
        self.write(*records, beat, samples={LINE.id: block})
        return Files(self.settings, [LINE], self.now)

    @property
    def leak(self) -> Leak:
        """The largest. How well the engine does is tested elsewhere; here, that what it says is shown."""
        return max(self.leaks.values(), key=lambda each: each.rate or 0)

    def alarms(self) -> set[tuple[str, str]]:
        return {(each.line, each.id) for each in self.leaks.values() if each.alarmed_at}

    def write(self, *records, samples=None) -> None:
        with closing(open_historian(self.settings)) as historian:
            historian.write_samples(samples or {})
            historian.write(records)


def first_number(text: str) -> float:
    return float(re.search(r"-?[\d.]+", text)[0])


def test_a_leak_from_calm_to_closed(influx):
    events = (Fault(1000, "dead", "S12.PT"), Hole(ONSET, PLACE, 0.05))
    run = Run(influx.settings(), Scenario(1600, events, seed=3))
    line = {"line": LINE.id}

    files = run.until(ONSET - 10)
    assert [rule for rule in files.rules if rule != "watchdog" and files.firing(rule)] == []
    assert files.rows("control", "verdictTile", **line)[0]["Watch"].startswith("No leak seen as of")
    (present,) = files.rows("control", "presentTiles", **line)
    assert present["State"] == "steady"
    assert first_number(present["Flow"]) == approx(LINE.nominal_flow * 3600, rel=0.1)
    assert [row["Instrument"] for row in files.rows("control", "failedBox", **line)] == ["S12.PT"]

    files = run.until(ONSET + 240)
    (truth,) = run.truth.leaks
    leak = line | {"leak": run.leak.id}
    assert files.firing("leak-alarm") == run.alarms() >= {(LINE.id, run.leak.id)}
    for rule in files.rules:
        check_rule(files, rule)
    for dashboard in files.dashboards:  # a flowing line has no standstill table, and this one has lost no data
        check_dashboard(files, dashboard, empty="(standstill|gaps|batch)Table", **leak)

    (figures,) = files.rows("leak", "leakTiles", **leak)
    assert first_number(figures["Place"]) == approx(truth.position / 1e3, abs=0.03 * LINE.length / 1e3)
    assert first_number(figures["Rate"]) == approx(truth.rate * 3600, rel=0.3)
    peaks = [row["x"] for row in files.rows("control", "headProfile", **line) if row["Leak"] == 1]
    assert approx(run.leak.position / 1e3) in peaks
    products = [row["Product"] for row in files.rows("control", "batchTable", **line)]
    assert products == [each.product for each in run.assessment.batches]
    findings = [row["Procedure"] for row in files.rows("leak", "findingsTable", **leak)]
    assert sorted(findings) == sorted(procedure(each.name) for each in run.leak.findings) != []
    assert files.rows("leak", "scoreTrend", **leak)[-1]["Score"] == run.leak.score
    flows = files.rows("leak", 'changeTrend(quantity: "flow")', **leak)[-1]
    inlet, outlet = (LINE.stations[end].flow.tag for end in (0, -1))
    assert flows[inlet] - flows[outlet] == approx(truth.rate * 3600, rel=0.4)

    run.write(
        JournalEntry(LINE.id, run.now, "night shift", "close", run.leak.id, cause="leak", seen=run.leak.alarmed_at)
    )
    files = run.until(ONSET + 300)
    assert files.firing("leak-alarm") == run.alarms() - {(LINE.id, run.leak.id)}
    results = ask("leaks", run.settings, run.now)
    story = {name: [row for row in rows if row["id"] == run.leak.id] for name, rows in results.items()}
    assert [(row["id"], row["alarmed_at"]) for row in story["leaks"]] == [(run.leak.id, rfc3339(run.leak.alarmed_at))]
    assert {row["procedure"] for row in story["findings"]} == {each.name for each in run.leak.findings}
    assert [row["cause"] for row in story["actions"]] == ["leak"]
    assert len(ask("head_profile", run.settings, run.now)["profile"]) == len(LINE.stations) - 1


def test_a_leak_at_standstill_is_marked_in_its_section(influx):
    run = Run(influx.settings(), Scenario(1600, (Stop(0, block_valves=True), Hole(ONSET, PLACE, 0.002)), seed=3))
    files = run.until(ONSET + 300)
    rows = files.rows("leak", "standstillTable", line=LINE.id, leak=run.leak.id)
    (section,) = {row["Section"] for row in rows if row["Leak"]}
    start, end = (next(each.position for each in LINE.stations if each.name == name) for name in section.split(" to "))
    assert start < PLACE < end
    assert max(rows, key=lambda row: first_number(row["Rate of fall"]))["Leak"] == "HERE"
