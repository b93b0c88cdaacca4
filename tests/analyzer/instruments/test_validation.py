"""Each simulated fault must be pinned on its own instrument, in time, and never raise a leak."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.records import InstrumentChange, JournalEntry
from pipeline.samples import BAD, FORCED
from simulator.scenario import Fault, Hole, PumpSpeed
from tests.analyzer.trials import GAUGES_ONLY, METERED, example, instant, run


@pytest.mark.parametrize(
    ("kind", "tag", "size", "status", "within"),
    [
        ("step", "P2", 30e3, "failed", 120),
        ("step", "P0", -30e3, "failed", 120),
        ("meter_error", "Q0", 0.03, "failed", 600),
        ("meter_error", "Q5", -0.03, "failed", 600),
        ("open_loop", "P3", None, "failed", 120),
        ("drift", "P3", 40e3, "suspect", 1200),
        ("frozen", "P2", None, "suspect", 1200),
        ("noisy", "P4", 8e3, "suspect", 300),
        ("spikes", "P1", None, "suspect", 1200),
        ("dead", "P2", None, "missing", 120),
    ],
)
def test_a_fault_is_pinned_on_its_instrument(kind, tag, size, status, within):
    trial = run(METERED, 1400 + within, Fault(1200, kind, tag, size))
    assert any(1200 <= at <= 1200 + within and each == status for at, each in trial.statuses(tag))
    assert trial.failed <= {tag}
    assert not trial.events


@pytest.mark.parametrize("tag", ["P0", "P7"])
@pytest.mark.parametrize("size", [80e3, -80e3])
def test_a_step_of_an_end_gauge_with_no_meter_beside_it(tag, size):
    trial = run(GAUGES_ONLY, 1700, Fault(1200, "step", tag, size))
    assert 1200 < trial.statuses(tag)[0][0] <= 1320
    assert not trial.alarms


def test_a_slow_tag_is_not_a_broken_one():
    assert run(METERED, 2400, Fault(0, "slow_scan", "P2")).statuses("P2") == []


def test_a_tag_that_never_reports_leaves_the_rest_working():
    trial = run(METERED, 1600, Fault(0, "dead", "P3"), Hole(1100, 20e3, 0.02))
    assert [status for _, status in trial.statuses("P3")] == ["missing"]
    trial.check_leaks(within=60, position=0.03, rate=0.2)


@pytest.mark.parametrize(("kind", "first"), [("dead", "missing"), ("noisy", "suspect")])
def test_missing_and_suspect_heal_by_themselves(kind, first):
    trial = run(METERED, 3600, Fault(1000, kind, "P2", lasts=300))
    assert [status for _, status in trial.statuses("P2")] == [first, "good"]


def test_failed_is_cleared_only_by_an_operator():
    restore = JournalEntry("made", instant(2000), "operator", "restore", "P2")
    trial = run(METERED, 2600, Fault(1000, "step", "P2", 30e3, lasts=300), journal=[restore])
    (_, failed), (at, good) = trial.statuses("P2")
    assert (failed, good) == ("failed", "good")
    assert 2000 <= at <= 2003
    assert not trial.events


def test_an_instrument_out_of_service_is_left_out():
    out = JournalEntry("made", instant(1000), "operator", "out_of_service", "P2")
    trial = run(METERED, 1700, Fault(1100, "step", "P2", -200e3), journal=[out])
    (change,) = trial.all(InstrumentChange)
    assert (change.tag, change.status, change.out_of_service) == ("P2", "failed", True)
    assert trial.assessment_at(1700).stations[2].pressure is None
    assert not trial.events


@pytest.mark.parametrize(
    ("code", "words"),
    [(BAD, "bad or uncertain"), (FORCED, "forced by hand"), (0x0500, "clamped")],  # Good, at its low limit
)
def test_readings_that_the_gateway_disowns_are_not_used(code, words):
    def spoil(line, samples, seed):
        hit = (samples.tag == line.tags.index("P2")) & (samples.time > instant(1000))
        status = np.where(hit, code, samples.status).astype(np.uint32)
        return replace(samples, value=samples.value - 500 * hit, status=status)

    trial = run(METERED, 1400, spoil=spoil)
    (change,) = trial.all(InstrumentChange)
    assert (change.tag, change.status) == ("P2", "missing")
    assert words in change.reason
    assert not trial.events


def test_a_frozen_gauge_does_not_turn_a_move_into_a_leak():
    assert not run(METERED, 2000, Fault(1000, "frozen", "P2"), PumpSpeed(1200, 1.1)).events


def test_a_rupture_is_the_line_and_not_the_gauges():
    trial = run(METERED, 1500, Hole(1000, 22e3, 0.8))
    assert len(trial.alarms) == 1
    assert not trial.failed


def test_interfaces_on_both_sides_of_a_gauge_are_not_its_drift():
    line = example("demo")
    names = [product.name for product in line.products]
    fill = tuple((names[n % len(names)], n * 14e3) for n in range(8))
    trial = run(line, 3 * 3600, fill=fill)
    assert [change.tag for change in trial.all(InstrumentChange) if "drifting" in change.reason] == []


@pytest.mark.parametrize(("size", "within"), [(40e3, 1200), (-15e3, 2400)])
def test_a_drift_on_a_line_with_several_products_is_not_taken_for_a_batch(size, within):
    trial = run(example("demo"), 3 * 3600, Fault(3000, "drift", "S06.PT", size))
    [(at, status)] = trial.statuses("S06.PT")
    assert status == "suspect"
    assert 3000 < at <= 3000 + within
    assert len(trial.assessment_at(3 * 3600).batches) == 1
    assert not trial.events


@pytest.mark.parametrize(("later", "position"), [(100, 30e3), (200, 90e3)])
def test_a_leak_that_opens_before_a_meters_step_is_judged_is_found_once_it_is(later, position):
    events = Fault(1500, "meter_error", "S17.FT", -0.03), Hole(1500 + later, position, 0.02)
    trial = run(example("demo"), 2400, *events, seed=3)
    assert trial.failed == {"S17.FT"}
    trial.check_leaks(within=290 - later, position=0.03, rate=0.3)  # a wave is there and back in about 230 s
