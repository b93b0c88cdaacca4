"""Each corroborating procedure on simulated lines. Expected places and rates are those given to the simulator."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from analyzer.corroboration.panel import PANEL
from pipeline.records import Finding
from simulator.scenario import (
    IDEAL,
    BlockValve,
    Fault,
    Hole,
    NewBatch,
    OutletValve,
    PumpSpeed,
    Scenario,
    Start,
    Stop,
)
from tests.analyzer.corroboration.runs import Run, example, simulated, with_stations

FIND = {procedure.name: procedure.find for procedure in PANEL if procedure.name != "batch_profile"}
ONSET = 1800.0
FILL = (("gasoline", 0.0), ("jet", 24e3), ("diesel", 58e3), ("gasoline", 101e3))
HALF_SECTION = 4400.0  # [m] on the demo line, which is all that a procedure naming a station can promise

# How far out the position [m] and the rate (a share) may be for a 2% leak. None: the procedure gives none.
TOLERANCES = {
    "pressure_minimum": (HALF_SECTION, 0.2),
    "pressure_drop": (HALF_SECTION, 0.2),
    "flow_step": (None, 0.1),
    "gradient_change": (1000.0, 0.15),
    "grade_line": (1000.0, 0.15),
    "head_difference": (1500.0, 0.15),
    "model_flow": (4000.0, 0.1),
    "head_minimum": (HALF_SECTION, 0.2),
    "wave_front": (1500.0, None),
    "cepstrum": (None, None),
}
NEED_METERS = {"flow_step", "model_flow", "boundary_timer"}


@cache
def run(*events, line="demo", stations=0, duration=3000.0, seed=1, **scenario) -> Run:
    described = with_stations(example(line), stations) if stations else example(line)
    return simulated(described, Scenario(duration, events, seed, **scenario))


def findings(evidence) -> dict[str, Finding]:
    return {name: finding for name, find in FIND.items() if (finding := find(evidence))}


def assert_estimate(finding, position, within, rate, share) -> None:
    assert finding is not None
    assert finding.position == (None if within is None else pytest.approx(position, abs=within))
    assert finding.rate == (None if share is None else pytest.approx(rate, rel=share))


def rate_of(size: float, line: str = "demo") -> float:
    return size * example(line).nominal_flow


@pytest.mark.parametrize("name", TOLERANCES)
def test_a_leak_in_steady_flow_is_placed_and_sized(name):
    within, share = TOLERANCES[name]
    assert_estimate(FIND[name](run(Hole(ONSET, 44e3, 0.02)).at(ONSET + 600)), 44e3, within, rate_of(0.02), share)


def test_hilbert_huang_places_a_large_leak_within_a_section():
    finding = FIND["hilbert_huang"](run(Hole(ONSET, 44e3, 0.05)).at(ONSET + 600))
    assert_estimate(finding, 44e3, 2 * HALF_SECTION, None, None)


@pytest.mark.parametrize(("position", "end"), [(900.0, "inlet"), (123e3, "outlet")])
def test_boundary_timer_fires_for_a_leak_at_an_end_once_it_has_run(position, end):
    leaking = run(Hole(ONSET, position, 0.03))
    assert FIND["boundary_timer"](leaking.at(ONSET + 150)) is None
    finding = FIND["boundary_timer"](leaking.at(ONSET + 600))
    assert_estimate(finding, position, 3000.0, rate_of(0.03), 0.1)
    assert end in finding.reason


def test_boundary_timer_resets_when_the_loss_stops_and_leaves_the_middle_to_others():
    tap = run(Hole(ONSET, 900.0, 0.03, lasts=200.0))
    assert not any(FIND["boundary_timer"](tap.at(ONSET + delay)) for delay in range(30, 900, 30))
    assert FIND["boundary_timer"](run(Hole(ONSET, 44e3, 0.02)).at(ONSET + 600)) is None


def test_gradient_change_takes_the_slope_of_an_end_section_from_the_meter():
    evidence = run(Hole(ONSET, 3500.0, 0.03)).at(ONSET + 900)
    assert_estimate(FIND["gradient_change"](evidence), 3500.0, 1500.0, rate_of(0.03), 0.15)
    assert FIND["grade_line"](evidence).position is None
    assert FIND["head_difference"](evidence) is None


@pytest.mark.parametrize(
    "leak_free",
    [
        pytest.param(lambda: run(), id="wander"),
        pytest.param(lambda: run(PumpSpeed(ONSET, 0.9)), id="pump slows"),
        pytest.param(lambda: run(PumpSpeed(ONSET, 1.07)), id="pump speeds up"),
        pytest.param(lambda: run(OutletValve(ONSET, 0.6)), id="outlet throttled"),
        pytest.param(lambda: run(OutletValve(ONSET, 1.4)), id="outlet opened"),
        pytest.param(lambda: run(BlockValve(ONSET, "S05", 0.15)), id="block valve throttled"),
        pytest.param(lambda: run(BlockValve(ONSET, "S02", 0.4)), id="first block valve eased in"),
        pytest.param(lambda: run(Stop(1500.0), Start(2100.0)), id="stop and start"),
        pytest.param(lambda: run(NewBatch(ONSET, "diesel"), fill=FILL), id="batches"),
        pytest.param(lambda: run(Fault(ONSET, "step", "S08.PT", -20e3)), id="one gauge steps"),
        pytest.param(lambda: run(PumpSpeed(ONSET, 0.9), line="water"), id="water pump"),
        pytest.param(lambda: run(PumpSpeed(ONSET, 0.9), line="airport"), id="airport pump"),
        pytest.param(lambda: run(PumpSpeed(ONSET, 0.95), line="trunk"), id="trunk pump"),
    ],
)
def test_no_procedure_fires_without_a_leak(leak_free):
    moments = [900.0, *(ONSET + delay for delay in (15, 60, 150, 330, 700, 1200))]
    assert [(moment, name) for moment in moments for name in findings(leak_free().at(moment))] == []


def test_a_rupture_is_seen_although_it_upsets_the_ends():
    evidence = run(Hole(ONSET, 80e3, 0.3)).at(ONSET + 400)
    assert not evidence.steady[-round(300 / evidence.step) :].all()
    seen = findings(evidence)
    assert set(seen) >= set(TOLERANCES)
    assert_estimate(seen["grade_line"], 80e3, 1500.0, rate_of(0.3), 0.2)


def test_only_the_model_methods_see_a_leak_that_opens_in_a_pump_move():
    seen = findings(run(PumpSpeed(ONSET - 20, 0.92), Hole(ONSET, 60e3, 0.04)).at(ONSET + 900))
    assert set(seen) == {"model_flow", "head_minimum"}
    assert_estimate(seen["model_flow"], 60e3, 12e3, rate_of(0.04), 0.15)
    assert_estimate(seen["head_minimum"], 60e3, HALF_SECTION, rate_of(0.04), 0.25)


def test_a_tap_is_placed_while_open_and_only_its_front_remains_once_closed():
    tap = run(Hole(ONSET, 88e3, 0.02, lasts=240.0))
    assert_estimate(FIND["head_difference"](tap.at(ONSET + 235)), 88e3, 2000.0, rate_of(0.02), 0.2)
    for delay in (420, 900):
        assert set(findings(tap.at(ONSET + delay))) == {"wave_front"}


def test_a_second_leak_is_measured_against_the_first():
    seen = findings(run(Hole(1500.0, 30e3, 0.03), Hole(2400.0, 90e3, 0.02)).at(2900.0))
    for name in ("gradient_change", "grade_line", "head_minimum", "model_flow", "wave_front"):
        within, share = TOLERANCES[name]
        assert_estimate(seen[name], 90e3, 2 * within, rate_of(0.02), share)


def test_a_leak_among_moving_batches():
    seen = findings(run(Hole(ONSET, 44e3, 0.03), fill=FILL).at(ONSET + 900))
    assert_estimate(seen["gradient_change"], 44e3, 3000.0, rate_of(0.03), 0.25)
    assert_estimate(seen["flow_step"], None, None, rate_of(0.03), 0.15)


def test_two_stations_leave_the_meters_and_the_front():
    length = example("airport").length
    seen = findings(run(Hole(ONSET, 0.4 * length, 0.03), line="airport").at(ONSET + 200))
    assert set(seen) == {"flow_step", "model_flow", "gradient_change", "wave_front"}
    for name in ("model_flow", "gradient_change"):
        assert_estimate(seen[name], 0.4 * length, 0.05 * length, rate_of(0.03, "airport"), 0.1)
    assert_estimate(seen["wave_front"], 0.4 * length, 0.1 * length, None, None)


def test_a_line_without_meters_that_rings():
    seen = findings(run(Hole(ONSET, 9500.0, 0.03), line="water").at(ONSET + 600))
    assert not NEED_METERS & set(seen)
    for name in ("gradient_change", "grade_line", "head_difference"):
        assert_estimate(seen[name], 9500.0, 500.0, rate_of(0.03, "water"), 0.2)


def test_fifty_stations():
    seen = findings(run(Hole(ONSET, 70e3, 0.01), stations=50).at(ONSET + 600))
    for name in ("gradient_change", "grade_line", "wave_front"):
        assert seen[name].position == pytest.approx(70e3, abs=1500)


def test_a_long_viscous_line_gives_a_place_but_no_rate_before_it_settles():
    seen = findings(run(Hole(ONSET, 160e3, 0.03), line="trunk").at(ONSET + 600))
    for name in ("pressure_minimum", "head_minimum", "wave_front"):
        assert_estimate(seen[name], 160e3, 12e3, None, None)


def test_at_standstill_only_the_front_is_looked_for():
    seen = findings(run(Stop(0.0), Hole(ONSET, 44e3, 0.02)).at(ONSET + 300))
    assert set(seen) == {"wave_front"}
    assert seen["wave_front"].position == pytest.approx(44e3, abs=1500)


def test_findings_are_fit_to_store_and_leave_the_evidence_alone():
    evidence = run(Hole(ONSET, 3500.0, 0.03)).at(ONSET + 900)
    inner = run(Hole(ONSET, 44e3, 0.05)).at(ONSET + 600)
    before = inner.pressure.copy(), inner.inflow.copy(), inner.steady.copy()
    seen = findings(evidence) | findings(inner)
    assert set(seen) == set(FIND)
    for name, finding in seen.items():
        assert finding.name == name
        assert finding.at in (evidence.now, inner.now)
        assert finding.reason.endswith(".")
        assert all(type(each) in (float, type(None)) for each in (finding.position, finding.rate))
        for curve in finding.plot.curves:
            assert 2 <= len(curve.x) == len(curve.y) <= 120
            assert all(map(math.isfinite, curve.x + curve.y))
    assert all(map(np.array_equal, before, (inner.pressure, inner.inflow, inner.steady)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(4))
def test_odd_evidence_gives_a_sound_finding_or_none(seed):
    """Gauges and meters left out, few rows, flickering steadiness, readings without noise, and frozen ones."""
    random = np.random.default_rng(seed)
    runs = [
        run(Hole(ONSET, 44e3, 0.05)),
        run(Hole(ONSET, 44e3, 0.02), imperfections=IDEAL),
        run(Stop(1500.0), Start(2100.0)),
        run(Hole(ONSET, 160e3, 0.03), line="trunk"),
    ]
    for _ in range(30):
        whole = runs[random.integers(len(runs))].at(random.uniform(ONSET, 3000.0))
        count = len(whole.positions)
        kept = np.sort(random.choice(count, random.integers(2, count + 1), replace=False))
        rows = slice(-round(random.uniform(600, 2400) / whole.step), None)
        pressure, steady = whole.pressure[rows][:, kept], whole.steady[rows].copy()
        if random.random() < 0.2:
            pressure[:] = pressure[0]
        for start in random.integers(len(steady), size=random.integers(4)):
            steady[start : start + random.integers(1, 60)] = False
        evidence = replace(
            whole,
            positions=whole.positions[kept],
            elevations=whole.elevations[kept],
            pressure=pressure,
            inflow=whole.inflow[rows] if random.random() < 0.7 else None,
            outflow=whole.outflow[rows] if random.random() < 0.7 else None,
            flow=whole.flow[rows],
            pumped=whole.pumped[rows],
            steady=steady,
            pressure_noise=whole.pressure_noise[kept] * random.integers(2),
            density=whole.density[kept[:-1]],
            wave_speed=whole.wave_speed[kept[:-1]],
            friction=whole.friction[kept[:-1]],
        )
        for finding in findings(evidence).values():
            assert finding.position is None or evidence.positions[0] <= finding.position <= evidence.positions[-1]
            assert finding.rate is None or 0 < finding.rate < whole.line.nominal_flow
            assert all(math.isfinite(value) for curve in finding.plot.curves for value in curve.x + curve.y)


def test_flow_step_scores_ten_for_each_condition():
    all_three = FIND["flow_step"](run(Hole(ONSET, 44e3, 0.02)).at(ONSET + 600))
    one_meter = FIND["flow_step"](run(Fault(ONSET, "meter_error", "S01.FT", 0.02)).at(ONSET + 600))
    assert [each.conditions for each in (all_three, one_meter)] == [3, 2]
