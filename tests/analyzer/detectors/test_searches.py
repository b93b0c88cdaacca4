"""The searches in the real engine, with every other detector's sightings withheld from the verdict."""

import pytest

from analyzer.corroboration import boundary_timer
from analyzer.events.verdict import Verdict
from pipeline.records import JournalEntry
from simulator.scenario import BlockValve, DragReducer, Fault, Hole, Pig, PumpSpeed
from tests.analyzer.trials import METERED, instant, made_line, run, seconds

NINE_GAUGES = made_line(48e3, 9, period=3.0, valves=(4,))
NO_METERS = made_line(48e3, 9, period=3.0, meters=False)
MOVE = PumpSpeed(1790, 0.92, 20)


@pytest.fixture(autouse=True)
def searches_alone(monkeypatch):
    see = Verdict.see

    def see_searches(verdict, now, sighting, *more):
        if sighting.finding.name in ("boundary_timer", "batch_profile"):
            see(verdict, now, sighting, *more)

    monkeypatch.setattr(Verdict, "see", see_searches)


@pytest.mark.parametrize("position", [500, 47.5e3])
def test_the_timer_alarms_a_leak_at_an_end_and_holds_it_after_its_onset_has_left_the_history(position):
    trial = run(METERED, 6600, Hole(1800, position, 0.02))
    trial.check_leaks(within=300, position=0.05, rate=0.2)
    (alarm,) = trial.alarms
    assert alarm.findings[0].name == "boundary_timer"
    assert alarm.position_low <= position <= alarm.position_high
    assert seconds(alarm.onset) == pytest.approx(1800, abs=15)


def test_the_profile_alarms_a_leak_that_opened_in_a_transient():
    trial = run(NINE_GAUGES, 3000, MOVE, Hole(1800, 21e3, 0.03))
    trial.check_leaks(within=1000, position=0.05, rate=0.2)
    (alarm,) = trial.alarms
    assert alarm.findings[0].name == "batch_profile"
    assert alarm.position_low <= 21e3 <= alarm.position_high


def test_without_meters_the_profile_only_warns():
    (event,) = run(NO_METERS, 3000, MOVE, Hole(1800, 21e3, 0.03)).events
    assert event.alarmed_at is None
    assert event.position == pytest.approx(21e3, abs=2400)


@pytest.mark.parametrize(
    "events",
    [
        (Fault(1800, "meter_error", "Q0", 0.015),),
        (Fault(1800, "meter_error", "Q8", -0.015),),
        (MOVE, Pig(1500, 110e3, 17.6e3)),
        (MOVE, DragReducer(0, 0.4, lasts=1500)),
        (BlockValve(1800, "S4", 0.1),),
    ],
    ids=["inlet meter", "outlet meter", "pig", "drag reducer", "throttled valve"],
)
def test_what_loses_no_liquid_raises_nothing(events):
    assert run(NINE_GAUGES, 3000, *events).events == []


def test_an_event_that_an_operator_closed_is_not_found_again_in_the_history():
    tap = Hole(1800, 500, 0.02, lasts=300)
    (alarm,) = run(METERED, 2200, tap).alarms
    closing = JournalEntry(METERED.id, instant(2200), "operator", "close", alarm.id, cause="test")
    assert [each.id for each in run(METERED, 2800, tap, journal=[closing]).events] == [alarm.id]


def test_a_search_that_fails_is_logged_once(monkeypatch, caplog):
    monkeypatch.setattr(boundary_timer, "time_loss", lambda evidence: [][0])
    trial = run(METERED, 2400, Hole(1800, 500, 0.02))
    assert ["boundary_timer failed" in record.getMessage() for record in caplog.records] == [True]
    assert trial.assessment_at(2400).at > instant(2380)
