"""Simulated readings through the analyzer service to the console and the outbox, on one injected clock."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.records import Health
from pipeline.samples import Samples
from simulator.scenario import Hole, Scenario
from simulator.simulation import simulate
from tests.alerting.timeline import Timeline
from tests.analyzer.service.site import LINE, START, Site, at
from tests.console.client import Console

pytestmark = pytest.mark.slow

READY = 1020  # [s]; the engine learns for up to 900


class Services:
    def __init__(self, historian, operators, samples: Samples, line=LINE) -> None:
        self.samples, self.seconds, self._operators = samples, 0, operators
        self.historian = historian
        self.start(line)

    def start(self, line) -> None:
        folder = self._operators.path.parent
        self.analyzer = Site(self.historian, folder, lines=(line,))
        self.console = Console(self.historian, self._operators, line, at(self.seconds))
        self.alerting = Timeline(self.historian, folder, (line,), at(self.seconds), lambda now: [])

    def run(self, seconds: int, step: int = 10) -> list[str]:
        """The console's verdict after each step."""
        verdicts = []
        for stop in range(self.seconds + step, self.seconds + seconds + 1, step):
            new = self.samples[(self.samples.time > at(self.seconds)) & (self.samples.time <= at(stop))]
            self.seconds = stop
            self.analyzer.now = self.console.now = self.alerting.now = at(stop)
            self.historian.write_samples({LINE.id: new})
            self.historian.write([Health(LINE.id, at(stop), "collector", "scada", "", at(stop))])
            self.analyzer.cycle()
            self.alerting.wait(0)
            verdicts.append(self.console.verdict())
        return verdicts

    def act(self, action: str, subject: str, **more: str) -> None:
        reply = self.console.act(line=LINE.id, action=action, subject=subject, **more)
        assert reply.status_code == 201, reply.json

    def line(self) -> dict:
        return self.console.get("/api/v1/lines")["lines"][0]

    def titles(self) -> list[str]:
        return [message.title for message in self.alerting.heard["duty"]]


def readings(seconds: int, *holes: Hole) -> Samples:
    return simulate(LINE, Scenario(seconds, holes, seed=1, start=START))[0]


def test_learning_pages_nobody_and_a_frozen_gateway_is_shown_and_paged_in_two_minutes(sqlite_historian, operators):
    samples = readings(READY + 120)
    live = samples[samples.time <= at(READY)]
    last = np.array([live.value[live.tag == tag][-1] for tag in range(len(samples.tags))])
    frozen = replace(samples, value=np.where(samples.time > at(READY), last[samples.tag], samples.value))
    site = Services(sqlite_historian, operators, frozen)
    assert (site.run(READY, 30)[-1], site.titles()) == ("no_leak", [])
    assert site.run(120)[-1] == "cannot_judge"
    assert site.titles() == [f"Cannot judge on {LINE.name}"]


def test_a_flowing_leak_that_is_closed_as_false_is_never_no_leak_until_it_is_accepted(sqlite_historian, operators):
    site = Services(sqlite_historian, operators, readings(READY + 1500, Hole(READY, 51e3, 0.05)))
    assert site.run(READY + 300, 60)[-1] == "leak"
    (leak,) = site.analyzer.alarms()
    site.act("close", leak.id, cause="false")
    assert "no_leak" not in site.run(30, 3) + site.run(270, 30)
    assert site.line()["missing_m3h"] == pytest.approx(0.05 * LINE.nominal_flow * 3600, rel=0.3)
    assert f"Liquid still missing on {LINE.name}" in site.titles()

    meter = LINE.stations[-1].flow.tag
    site.act("accept_imbalance", meter, comment="It failed its proving.")
    assert site.run(600, 30)[-1] == "no_leak"
    assert site.line()["accepted_m3h"] == pytest.approx(0.05 * LINE.nominal_flow * 3600, rel=0.3)

    site.act("revoke_imbalance", meter)
    assert "no_leak" not in site.run(30, 3) + site.run(270, 30)
    assert site.line()["accepted_m3h"] is None


def test_an_imbalance_from_the_first_sample_can_be_accepted_and_that_undone(sqlite_historian, operators):
    samples, meter = readings(READY + 480), LINE.stations[-1].flow.tag
    low = replace(samples, value=np.where(samples.tag == samples.tags.index(meter), 0.95, 1) * samples.value)
    site = Services(sqlite_historian, operators, low)
    assert "no_leak" not in site.run(READY, 60)
    site.act("accept_imbalance", meter, comment="It failed its proving.")
    assert site.run(420, 60)[-1] == "no_leak"
    site.act("revoke_imbalance", meter)
    assert "no_leak" not in site.run(60, 3)


def test_a_leak_that_grows_into_a_rupture_is_paged_again(sqlite_historian, operators):
    samples = readings(READY + 240, Hole(READY, 51e3, 0.05), Hole(READY + 120, 51e3, 0.4))
    site = Services(sqlite_historian, operators, samples)
    site.run(READY + 120, 60)
    site.act("acknowledge", site.analyzer.alarms()[0].id)
    assert not any("RUPTURE" in title for title in site.titles())
    site.run(120)
    assert any(title.startswith("LEAK ALARM (RUPTURE)") for title in site.titles())


def test_swapped_gauges_are_paged_and_the_finding_goes_once_the_line_file_is_mended(sqlite_historian, operators):
    stations = list(LINE.stations)
    one, other = stations[1], stations[-2]
    stations[1], stations[-2] = replace(one, pressure=other.pressure), replace(other, pressure=one.pressure)
    site = Services(sqlite_historian, operators, readings(2 * READY), replace(LINE, stations=tuple(stations)))
    assert "no_leak" not in site.run(READY, 60)
    assert {tag for each in site.line()["setup"] for tag in each["tags"]} == {one.pressure.tag, other.pressure.tag}
    assert f"Cannot judge on {LINE.name}" in site.titles()
    site.start(LINE)
    assert (site.run(READY, 60)[-1], site.line()["setup"]) == ("no_leak", [])
