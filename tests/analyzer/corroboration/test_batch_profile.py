"""Expected positions and rates are those of the simulated holes."""

from dataclasses import replace
from functools import cache

import pytest

from analyzer.corroboration.batch_profile import find
from simulator.scenario import Fault, Hole, NewBatch, OutletValve, PumpSpeed, Scenario, Start, Stop
from tests.analyzer.batch_trials import THREE_PRODUCTS as LINE
from tests.analyzer.batch_trials import random_fill
from tests.analyzer.corroboration.runs import example, simulated


@cache
def among_seven(*events, duration=3600):
    return simulated(LINE, Scenario(duration, events, seed=1, fill=random_fill(LINE, 7, 1)))


def misplaced(evidence, by):
    """As the tracker may have them in its first hour: every other interface too far on, and the rest not far enough."""
    first, *rest = evidence.batches
    moved = [replace(batch, tail=batch.tail + by * (-1) ** index) for index, batch in enumerate(rest)]
    return replace(evidence, batches=(first, *moved))


@pytest.mark.parametrize("error", [0.0, 700.0])
def test_finds_one_percent_among_seven_batches(error):
    run = among_seven(Hole(1800, 45e3, 0.01))
    assert find(misplaced(run.at(1790), error)) is None
    assert find(misplaced(run.at(1980), error)) is not None
    finding = find(misplaced(run.at(2400), error))
    assert finding.name == "batch_profile"
    assert finding.position == pytest.approx(45e3, abs=0.04 * LINE.length)
    assert finding.rate == pytest.approx(0.01 * LINE.nominal_flow, rel=0.3)
    measured, fitted = finding.plot.curves
    assert min(fitted.y) == pytest.approx(min(measured.y), rel=0.5)


def test_finds_a_leak_on_a_line_with_one_product():
    line = example("trunk")
    position = line.stations[0].position + 0.4 * line.length
    finding = find(simulated(line, Scenario(3000, (Hole(1800, position, 0.02),), seed=1)).at(3000))
    assert finding.position == pytest.approx(position, abs=0.03 * line.length)
    assert finding.rate == pytest.approx(0.02 * line.nominal_flow, rel=0.3)


@pytest.mark.parametrize("moves", [(PumpSpeed(1200, 0.92),), (Stop(1200), Start(1500))], ids=["pump", "stop"])
def test_finds_a_leak_that_opened_in_a_transient(moves):
    finding = find(among_seven(*moves, Hole(1520 if len(moves) > 1 else 1220, 70e3, 0.03)).at(3300))
    assert finding.reason.startswith("During the transient")
    assert finding.position == pytest.approx(70e3, abs=0.05 * LINE.length)
    assert finding.rate == pytest.approx(0.03 * LINE.nominal_flow, rel=0.3)


@pytest.mark.parametrize("error", [0.0, 700.0])
@pytest.mark.parametrize(
    "events",
    [
        (),
        (PumpSpeed(1200, 0.88), NewBatch(3000, "jet"), OutletValve(4500, 0.7)),
        (Stop(1200), Start(1800)),
        (Fault(1800, "step", "S09.PT", -30e3), Fault(4500, "step", "S01.PT", 30e3)),
    ],
    ids=["steady", "moves", "stop", "gauge steps"],
)
def test_is_silent_without_a_leak(events, error):
    run = among_seven(*events, duration=6000)
    assert [seconds for seconds in range(600, 6001, 60) if find(misplaced(run.at(seconds), error))] == []


def test_is_silent_until_the_batches_are_known():
    assert find(replace(among_seven(Hole(1800, 45e3, 0.01)).at(2400), batches=())) is None


def test_two_gauges_show_no_profile():
    line = example("airport")
    assert find(simulated(line, Scenario(600, (Hole(450, 2e3, 0.05),))).at(600)) is None
