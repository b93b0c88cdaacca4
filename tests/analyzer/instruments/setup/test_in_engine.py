"""A wrong set-up neither hides a leak nor raises a false alarm."""

import pytest

from analyzer.engine import Engine
from pipeline.records import Assessment, SetupFinding
from simulator.scenario import Hole, PumpSpeed
from tests.analyzer.instruments.setup.wiring import recorded, rewired, swapped
from tests.analyzer.trials import METERED, instant, run, seconds


def wired(sources, **times):
    return lambda line, samples, seed: rewired(samples, sources, **times)


@pytest.mark.parametrize("sources", [{"Q5": -1}, {"P0": 0.1}, swapped("P2", "P3")], ids=str)
def test_the_line_is_not_judged_and_a_leak_is_still_alarmed(sources):
    trial = run(METERED, 2100, PumpSpeed(900, 0.9), Hole(1500, 25e3, 0.04), spoil=wired(sources))
    (finding,) = trial.all(SetupFinding)
    assert set(finding.tags) == set(sources)
    assert all(each.sensitivity is None for each in trial.all(Assessment))
    assert finding.tags[0] in trial.assessment_at(1400).cannot_judge and trial.assessment_at(1400).fault
    assert [seconds(leak.alarmed_at) > 1500 for leak in trial.alarms] == [True]
    assert not trial.failed


def test_swapped_meters_are_caught_before_the_first_move_passes_for_a_leak():
    trial = run(METERED, 1500, PumpSpeed(1000, 0.8), spoil=wired(swapped("Q0", "Q5")))
    (finding,) = trial.all(SetupFinding)
    assert finding.tags == ("Q0", "Q5") and 1000 < seconds(finding.at) < 1045  # the wave's travel
    assert not trial.alarms


def test_the_line_is_judged_again_once_the_tag_is_mended():
    trial = run(METERED, 2100, spoil=wired({"Q5": 1 / 24}, stop=900))
    assert [each.cleared for each in trial.all(SetupFinding)] == [False, True]
    assert trial.assessment_at(2100).sensitivity and not trial.events and not trial.failed


def test_a_finding_is_raised_once_across_a_checkpoint():
    samples = rewired(recorded(METERED, 900), {"Q0": -1})
    engine = Engine(METERED)
    records = engine.feed(samples[samples.time <= instant(450)])
    later = Engine.restore(METERED, engine.checkpoint()).feed(samples[samples.time > instant(450)])
    assert [each.tags for each in records + later if isinstance(each, SetupFinding)] == [("Q0",)]
    assert "Q0" in [each for each in later if isinstance(each, Assessment)][-1].cannot_judge
