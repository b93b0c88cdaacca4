"""The procedures' formulas, against the papers' worked examples and exact hydraulics."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from analyzer.corroboration import cepstrum, head_difference, hilbert_huang, model_flow, wave_front
from analyzer.corroboration.evidence import Evidence
from analyzer.corroboration.features.cycles import flowing, in_cycles
from analyzer.corroboration.features.model import predict
from analyzer.corroboration.features.profile import off_chord, reduced_pressure
from analyzer.corroboration.features.two_lines import fit_break
from analyzer.corroboration.features.windows import find_fall
from pipeline.line import Line, Product, Station
from pipeline.units import GRAVITY

# Mamonova's example: 100 m of 0.1 m bore, from 1.0 to 0.7 MPa, 817 kg/m3 at 1.2 m/s, and 6.46 kg/s lost at 55 m.
LENGTH, BORE, DENSITY, GRADIENT = 100.0, 0.1, 817.0, 3000.0
FLOW, LOST = 1.2 * math.pi * BORE**2 / 4, 6.46 / DENSITY
GAUGES = np.array([0.0, 20.0, 80.0, 100.0])


def exact_flows(flow: float, lost: float, share: float) -> tuple[float, float]:
    """Inflow and outflow with the end pressures held and friction as the square of flow."""
    inflow = brentq(lambda q: share * q**2 + (1 - share) * (q - lost) * abs(q - lost) - flow**2, flow, flow + lost)
    return inflow, inflow - lost


def exact_pressures(lost: float) -> np.ndarray:
    inflow, outflow = exact_flows(FLOW, lost, 0.55) if lost else (FLOW, FLOW)
    loss = np.minimum(GAUGES, 55) * inflow**2 + np.maximum(GAUGES - 55, 0) * outflow**2
    return 1e6 - GRADIENT * loss / FLOW**2


def evidence_of(pressure: np.ndarray, elevations: np.ndarray = 0 * GAUGES) -> Evidence:
    stations = tuple(Station(f"P{n}", x, z) for n, (x, z) in enumerate(zip(GAUGES, elevations, strict=True), 1))
    line = Line("bench", "Bench", 6.0, BORE, 0.0, FLOW, (Product("oil", DENSITY, 1e-5, 1000.0),), stations)
    rows, sections = np.ones(len(pressure)), np.ones(3)
    return Evidence(
        line=line,
        now=0,
        step=6.0,
        positions=GAUGES,
        elevations=elevations,
        pressure=pressure - DENSITY * GRAVITY * elevations,
        inflow=None,
        outflow=None,
        flow=FLOW * rows,
        pumped=6.0 * FLOW * np.cumsum(rows),
        steady=rows > 0,
        pressure_noise=np.ones(4),
        flow_noise=(math.nan, math.nan),
        density=DENSITY * sections,
        wave_speed=1000.0 * sections,
        friction=GRADIENT * sections,
        friction_exponent=2.0,
    )


def test_the_grade_lines_of_the_paper_meet_at_14_25_km():
    x = np.array([0.0, 4.0, 8.0, 12.0, 20.0, 30.0, 40.0])
    fit = fit_break(x, np.maximum(-0.797 * x + 16.85, -0.081 * x + 6.65), np.ones(len(x)))
    assert (fit.x, fit.before, fit.after, fit.explained) == pytest.approx((14.246, -0.797, -0.081, 1.0), abs=1e-3)


def test_the_error_of_a_break_is_the_scatter_that_independent_gauge_errors_give():
    random, x = np.random.default_rng(0), np.array([0.0, 4.0, 8.0, 12.0, 20.0, 30.0, 40.0])
    heads, errors = np.maximum(-0.797 * x + 16.85, -0.081 * x + 6.65), np.array([1, 2, 1, 3, 1, 2, 1]) / 50
    found = [fit_break(x, heads + errors * random.standard_normal(len(x)), errors).x for _ in range(1000)]
    assert fit_break(x, heads, errors).error == pytest.approx(np.std(found), rel=0.1)


def test_a_straight_line_or_three_points_have_no_break():
    x = np.arange(6.0)
    assert fit_break(x, 0 * x, np.ones(6)) is None
    assert fit_break(x[:3], np.array([1.0, 0.0, 1.0]), np.ones(3)) is None


def test_mamonovas_formula_returns_55_m():
    _, dp2, dp3, dp4 = exact_pressures(LOST) - exact_pressures(0.0)
    assert (dp2, dp3, dp4) == pytest.approx((-39_269, -47_995, 0), abs=40)
    assert head_difference.locate(20.0, 80.0, 100.0, -39_269.0, -47_995.0, 0.0) == pytest.approx(55.0, abs=0.005)


def test_mamonovas_formula_allows_for_a_moving_outlet():
    tilt = -150.0  # [Pa/m] added to the whole line, which leaves the bend where it is
    moved = head_difference.locate(20.0, 80.0, 100.0, -39_269 + 20 * tilt, -47_995 + 80 * tilt, 100 * tilt)
    assert moved == pytest.approx(55.0, abs=0.005)


@pytest.mark.parametrize("rise", [0.0, 0.1], ids=["level", "sloped"])
def test_head_difference_finds_6_46_kg_a_second_at_55_m(rise):
    pressure = np.array([exact_pressures(0.0)] * 100 + [exact_pressures(LOST)] * 20)
    finding = head_difference.find(evidence_of(pressure, rise * GAUGES))
    assert (finding.position, finding.rate * DENSITY) == pytest.approx((55.0, 6.46), abs=0.005)


def test_the_prototype_is_exact_for_a_small_leak():
    dp = exact_pressures(0.001 * FLOW) - exact_pressures(0.0)
    estimate = head_difference.prototype(LENGTH, dp[1] / 20, dp[2] / 20, 2 * GRADIENT / FLOW)
    assert estimate == pytest.approx((55.0, 0.001 * FLOW), rel=1e-3)


def test_model_flow_puts_a_leak_at_km_30_there_and_not_at_km_12_as_the_printed_form_does():
    inflow, outflow = exact_flows(1.0, 0.02, 30 / 124)
    assert 124 * model_flow.locate((inflow, 1.0), (outflow, 1.0)) == pytest.approx(30.0)
    assert 124 * model_flow.locate((inflow - 1, 0.0), (outflow - 1, 0.0)) == pytest.approx(12.0, abs=0.5)


def test_the_model_settles_at_the_flow_that_the_square_law_gives():
    pressure = np.array([exact_pressures(0.0)] * 60)
    pressure[30:, 0] += 0.21 * GRADIENT * LENGTH  # 1.1 squared
    flow = FLOW * np.where(np.arange(60) < 30, 1.0, 1.1)
    rows = flowing(replace(evidence_of(pressure), flow=flow, friction=np.full(3, 1.21 * GRADIENT)))
    model = predict(rows, in_cycles(rows))
    assert model.inflow[[20, -1]] == pytest.approx([FLOW, 1.1 * FLOW], rel=1e-3)
    assert model.outflow[-1] == pytest.approx(1.1 * FLOW, rel=1e-3)
    assert model.pressure[-1] - model.pressure[20] == pytest.approx(0.21 * GRADIENT * (LENGTH - GAUGES), abs=50)


def test_reduced_pressure_is_straight_whatever_the_terrain():
    evidence = evidence_of(np.array([exact_pressures(0.0)]), np.array([0.0, 12.0, -7.0, 3.0]))
    assert np.abs(off_chord(GAUGES, evidence.pressure)).max() > 50e3
    assert off_chord(GAUGES, reduced_pressure(evidence)) == pytest.approx(np.zeros((1, 4)), abs=1e-6)


def test_the_limit_follows_the_signals_own_scatter_and_not_the_stated_noise():
    cycles = evidence_of(np.zeros((400, 4)))
    signal = 100 * np.random.default_rng(0).standard_normal((400, 1))
    assert find_fall(cycles, signal, np.ones(1)) is None
    signal[350:] -= 400
    fall = find_fall(cycles, signal, np.ones(1))
    assert fall.onset == pytest.approx(350, abs=2)
    assert fall.change(signal) == pytest.approx([-400], abs=60)


def test_a_front_is_traced_to_its_source_and_one_from_outside_is_told_apart():
    travel = np.array([0.0, 7.0, 15.0, 24.0])
    inside, outside = wave_front.locate(travel, 100 + np.abs(travel - 9.5)), wave_front.locate(travel, 100 + travel)
    assert (inside.travel, inside.onset, inside.misfit) == pytest.approx((9.5, 100.0, 0.0))
    assert inside.one_way > 5
    assert outside.one_way == pytest.approx(0.0)


def test_the_cepstrum_of_an_echo_has_half_its_strength_at_its_delay():
    # log(1 + a z^-d) = a z^-d - ..., of which the real cepstrum holds half on each side.
    impulse = np.zeros(1024)
    impulse[[0, 40]] = 1.0, 0.4
    assert cepstrum.real_cepstrum(impulse)[[20, 40, 80]] == pytest.approx([0.0, 0.2, -0.04], abs=1e-3)


def test_the_empirical_modes_of_two_tones_are_the_tones():
    time = np.arange(600.0)
    fast, slow = np.sin(2 * np.pi * time / 13), 3 * np.sin(2 * np.pi * time / 90)
    modes, middle = hilbert_huang.decompose(fast + slow), slice(100, 500)
    assert modes.sum(axis=0) == pytest.approx(fast + slow)
    assert modes[0, middle] == pytest.approx(fast[middle], abs=0.1)
    assert modes[1, middle] == pytest.approx(slow[middle], abs=0.3)
    assert hilbert_huang.amplitude(modes[1])[middle] == pytest.approx(np.full(400, 3.0), abs=0.4)
