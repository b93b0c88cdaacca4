"""Mistakes that only an event on the line can show."""

from dataclasses import replace

import pytest

from pipeline.samples import Samples
from pipeline.times import SECOND
from simulator.scenario import Fault, Hole, OutletValve, PumpSpeed, Stop
from tests.analyzer.instruments.setup.wiring import Watched, recorded, rewired, swapped
from tests.analyzer.trials import METERED, TWO_STATIONS, seconds

MOVES = PumpSpeed(600, 0.85), PumpSpeed(1500, 1.0)


@pytest.mark.parametrize("line", [METERED, TWO_STATIONS], ids=["metered", "two"])
@pytest.mark.parametrize("event", [PumpSpeed(900, 0.85), OutletValve(900, 0.7), Hole(900, 12e3, 0.02)], ids=str)
def test_swapped_meters_show_in_the_first_event(line, event):
    samples, meters = recorded(line, 1500, event), tuple(tag for tag in line.tags if tag.startswith("Q"))
    assert not Watched(line, samples).records
    finding = Watched(line, rewired(samples, swapped(*meters))).only
    assert finding.tags == meters and finding.blocks and seconds(finding.at) > 900
    assert ("treat it as a leak" in finding.problem) == isinstance(event, Hole)


@pytest.mark.parametrize(
    "events",
    [
        (Fault(900, "meter_error", "Q5", 0.02),),
        (Hole(0, 20e3, 0.02, lasts=900),),
        (Fault(800, "frozen", "Q5"), PumpSpeed(900, 0.9)),
        (Fault(0, "slow_scan", "Q0", 60), Stop(905)),
        (Fault(0, "clock_skew", "P2", -15), Hole(900, 25e3, 0.4)),
    ],
    ids=["meter", "leak closes", "frozen outlet", "both ends shut", "rupture"],
)
def test_other_events_are_no_swap(events):
    assert not Watched(METERED, recorded(METERED, 1500, *events)).records


def test_swapped_meters_stand_through_a_restart_until_the_line_file_exchanges_them():
    wrong = rewired(recorded(METERED, 1500, PumpSpeed(900, 0.85)), swapped("Q0", "Q5"))
    finding, quiet = Watched(METERED, wrong).only, recorded(METERED, 600)
    same = Watched(METERED, quiet, assumed=[finding])
    assert same.checks.standing == [finding] and same.left_out == {"Q0", "Q5"}
    same.checks.restore(METERED.tags.index("Q0"))
    assert [each.cleared for each in same.checks.check(int(quiet.time[-1]))] == [True]
    exchanged = replace(finding, tags=("Q5", "Q0"))  # as it reads to a line file that has them the other way round
    assert [each.cleared for each in Watched(METERED, quiet, assumed=[exchanged]).records] == [True]


@pytest.mark.parametrize("times", [0.3048, 1.7])
def test_a_wrong_wave_speed_shows_in_two_moves(times):
    samples = recorded(METERED, 2400, *MOVES)
    line = replace(METERED, products=(replace(METERED.products[0], wave_speed=1100 * times),))
    (finding,) = [each for each in Watched(line, samples).records if "wave_speed" in each.problem]
    assert seconds(finding.at) > 1500 and not finding.blocks
    assert not Watched(METERED, samples).records


@pytest.mark.parametrize(("late", "named"), [(15, []), (45, [("P2",)])])
def test_a_gauge_that_waves_reach_out_of_turn(late, named):
    samples = recorded(METERED, 2400, *MOVES)
    shifted = replace(samples, time=samples.time + late * SECOND * (samples.tag == samples.tags.index("P2")))
    assert [each.tags for each in Watched(METERED, Samples.merge([shifted])).records] == named
