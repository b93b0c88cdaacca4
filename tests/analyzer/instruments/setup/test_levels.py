"""Mistakes that show in steady readings, and right line files that must not be blamed."""

import math
from dataclasses import replace

import pytest

from pipeline.line import Instrument
from pipeline.units import TEMPERATURE
from simulator.scenario import DragReducer, Fault, Hole, Imperfections, Pig, PumpSpeed, Scada, Start, Stop
from tests.analyzer.instruments.setup.wiring import Watched, recorded, rewired, swapped
from tests.analyzer.trials import GAUGES_ONLY, METERED, TWO_STATIONS, instant, seconds

GAUGES = [f"P{n}" for n in range(6)]


def with_station(line, index, **changes):
    stations = list(line.stations)
    stations[index] = replace(stations[index], **changes)
    return replace(line, stations=tuple(stations))


@pytest.mark.parametrize(
    ("line", "sources", "words"),
    [
        (METERED, dict.fromkeys(GAUGES, 1e-3), 'every gauge reads 1000 times too low. Try unit = "MPa"'),
        (METERED, dict.fromkeys(GAUGES, 1e3), "It would make sense in Pa"),
        (METERED, {"P0": 1 / 6.895}, 'Try unit = "psi"'),
        (METERED, {"P3": 0.01}, 'Try unit = "bar"'),
        (METERED, {"P2": 1.7}, "where its neighbours give"),
        (METERED, swapped("P2", "P3"), "P2 and P3 are swapped"),
        (METERED, swapped("P0", "P5"), "P0 and P5 are swapped"),
        (METERED, dict(zip(GAUGES, reversed(GAUGES), strict=True)), "from the outlet to the inlet"),
        (METERED, {"Q0": -1}, "sign is reversed"),
        (METERED, {"Q0": -1, "Q5": -1}, "the sign of every meter is reversed"),
        (METERED, {"Q5": 1 / 3.6}, 'Try unit = "L/s"'),
        (METERED, {"Q0": 1 / 3600, "Q5": 1 / 3600}, 'Try unit = "m3/s"'),
        (METERED, {"Q5": 0.55}, "If both meters are right, a leak"),
        (METERED, {"Q0": 1, "Q5": "Q0"}, "the very same numbers"),
        (GAUGES_ONLY, {f"P{n}": 0.1 for n in range(8)}, "10 times too low"),
        (GAUGES_ONLY, swapped("P4", "P5"), "P4 and P5 are swapped"),
        (TWO_STATIONS, swapped("P0", "P1"), "P0 and P1 are swapped"),
    ],
    ids=range(17),
)
def test_a_wiring_mistake_is_named_and_left_out(line, sources, words):
    watched = Watched(line, rewired(recorded(line, 600), sources))
    assert set(watched.only.tags) == set(sources) == watched.left_out
    assert words in watched.only.problem
    assert watched.only.blocks and watched.only.tags[0] in watched.checks.blocking


def test_two_mistakes_are_named_apart():
    watched = Watched(METERED, rewired(recorded(METERED, 600), {"Q5": -1, "P1": 0.1}))
    assert {finding.tags for finding in watched.records} == {("Q5",), ("P1",)}


def test_a_mistake_shows_in_a_row_a_minute():
    samples = recorded(METERED, 600, scada=Scada(row_period=60))
    assert Watched(METERED, rewired(samples, swapped("P1", "P2"))).only.tags == ("P1", "P2")


@pytest.mark.parametrize(("times", "blocks"), [(1.2, False), (2.0, True)])
def test_a_wrong_bore_is_named_and_blocks_only_when_gross(times, blocks):
    """Friction goes with the bore's fifth power: 2.4 and 30 times."""
    watched = Watched(replace(METERED, inner_diameter=times * METERED.inner_diameter), recorded(METERED, 600))
    assert "inner_diameter" in watched.only.problem and watched.only.blocks == blocks


def test_a_wrong_elevation_names_its_station():
    line = with_station(GAUGES_ONLY, 1, elevation=GAUGES_ONLY.stations[1].elevation + 35)
    watched = Watched(line, recorded(GAUGES_ONLY, 600))
    assert watched.only.tags == ("P1",) and "elevation of S1" in watched.only.problem
    assert not watched.checks.blocking and not watched.left_out  # the model learns an offset


def test_a_dead_gauge_or_an_absurd_thermometer_is_left_out_and_the_line_still_judged():
    line = with_station(METERED, 0, temperature=Instrument("T0", "temperature", TEMPERATURE["K"]))
    declared = with_station(METERED, 0, temperature=Instrument("T0", "temperature", TEMPERATURE["degC"]))
    watched = Watched(declared, rewired(recorded(line, 600), {"P2": 0}))
    assert {finding.tags for finding in watched.records} == {("T0",), ("P2",)}
    assert watched.left_out == {"T0", "P2"} and not watched.checks.blocking


def test_heads_must_lie_level_at_rest_unless_a_valve_parts_them():
    wrong = Watched(TWO_STATIONS, rewired(recorded(TWO_STATIONS, 600, Stop(0)), {"P0": 0.1}))
    assert "P0" in wrong.only.tags and "the meters show no flow" in wrong.only.problem
    assert not wrong.left_out  # their own fall would still show a leak
    assert not Watched(METERED, rewired(recorded(METERED, 600, Stop(0)), {"P2": 0.6, "P3": 1.3})).records


def test_a_standing_line_with_no_pressure_cannot_be_judged():
    watched = Watched(METERED, rewired(recorded(METERED, 600, Stop(0)), dict.fromkeys(GAUGES, 1e-3)))
    assert watched.only.blocks and "unit of pressure" in watched.only.problem


def test_a_meter_is_checked_when_the_line_first_flows():
    watched = Watched(METERED, rewired(recorded(METERED, 3000, Stop(0), Start(1800)), {"Q5": -1}))
    assert watched.only.tags == ("Q5",) and seconds(watched.only.at) > 1800


def test_a_mistake_is_cleared_when_mended_and_not_by_a_stop():
    samples = recorded(METERED, 3000, Stop(600), Start(1500))
    assert Watched(METERED, rewired(samples, {"Q0": -1})).only.tags == ("Q0",)
    watched = Watched(METERED, rewired(samples, {"Q0": -1}, stop=1000))
    raised, cleared = watched.records
    assert (cleared.id, cleared.cleared) == (raised.id, True) and seconds(cleared.at) > 1500
    assert not (watched.left_out or watched.checks.blocking or watched.checks.standing)


def test_an_earlier_engines_finding_stands_until_the_readings_fit():
    wrong = rewired(recorded(METERED, 600), {"Q0": -1})
    finding = Watched(METERED, wrong).only
    still = Watched(METERED, wrong, assumed=[finding])
    assert [each.id for each in still.checks.standing] == [finding.id] and not any(r.cleared for r in still.records)
    standing_line = Watched(METERED, recorded(METERED, 600, Stop(0)), assumed=[finding])
    assert standing_line.checks.standing == [finding] and standing_line.left_out == {"Q0"}
    for stale in (finding, replace(finding, tags=("gone",))):
        assert [each.cleared for each in Watched(METERED, recorded(METERED, 600), assumed=[stale]).records] == [True]


def test_a_tag_out_of_service_is_not_looked_at():
    wrong = rewired(recorded(METERED, 600), {"P3": 0.1})
    assert not Watched(METERED, wrong, out_of_use=[METERED.tags.index("P3")]).records


def test_a_leak_older_than_the_data_is_not_put_down_to_a_meter():
    samples = recorded(METERED, 1200, Hole(0, 22e3, 0.3))
    watched = Watched(METERED, samples[samples.time > instant(600)])
    assert "Treat it as a leak" in watched.only.problem and watched.only.blocks and not watched.ever_left_out


def test_a_rupture_at_the_first_start_keeps_its_meters():
    """With two gauges, nothing tells it from a meter that reads low, except that it was not always so."""
    assert not Watched(
        TWO_STATIONS, recorded(TWO_STATIONS, 1800, Stop(0), Start(400), Hole(430, 15e3, 0.4))
    ).ever_left_out


@pytest.mark.parametrize("line", [METERED, GAUGES_ONLY, TWO_STATIONS], ids=["metered", "gauges", "two"])
@pytest.mark.parametrize(
    "events",
    [
        (DragReducer(0), Pig(0, 110e3)),
        (PumpSpeed(0, 0.7), Stop(500), Start(900)),
        (Stop(0), Start(300), Hole(1000, 20e3, 0.5)),
        (Fault(300, "calibration", "P1", lasts=900),),
        (Fault(200, "frozen", "P0", lasts=math.inf), PumpSpeed(400, 0.6)),
    ],
    ids=["pig", "moves", "rupture", "calibration", "frozen"],
)
def test_a_right_line_file_is_not_blamed(line, events):
    samples = recorded(line, 1500, *events, imperfections=Imperfections(friction=0.2))
    assert Watched(line, samples).records == []
