import math

import numpy as np
import pytest

from pipeline.friction import friction_gradient
from pipeline.transient import SHUT, Drive, advance, make_pipe, steady_state
from pipeline.units import GRAVITY

REACHES, LENGTH, DIAMETER, ROUGHNESS = 50, 5000.0, 0.3, 5e-5
DENSITY, WAVE_SPEED, FLOW = 840.0, 1000.0, 0.06
AREA = math.pi * DIAMETER**2 / 4
STEP = LENGTH / REACHES / WAVE_SPEED
ONES, ENDS = np.ones(REACHES), np.array([0, REACHES])
JOUKOWSKY = DENSITY * WAVE_SPEED * FLOW / AREA  # Δp = ρ a Δv


def pipe_of(*, rise=0.0, viscosity=4e-6, friction=1.0, density=DENSITY, wave_speed=WAVE_SPEED):
    lengths, rises = ONES * LENGTH / REACHES, ONES * rise / REACHES
    pipe = make_pipe(lengths, rises, DIAMETER, ROUGHNESS, ONES * density, ONES * viscosity, ONES * wave_speed, STEP)
    return pipe._replace(laminar=pipe.laminar * friction)


def drive_of(steps, supply, delivery=0.0, losses=(0.0, SHUT), hole=0.0, check_valve=False):
    whole = np.ones(steps)
    orifice = np.full((steps, 1), hole)
    return Drive(supply * whole, delivery * whole, ENDS, np.outer(whole, losses), np.array([20]), orifice, check_valve)


def slam(pipe, steps, pressure=2e6):
    """The pressure at a valve that shuts at once, at the end of a frictionless pipe from a reservoir."""
    return advance(pipe, steady_state(pipe, FLOW, pressure), drive_of(steps, pressure), ENDS).upstream[:, 1]


def test_a_slammed_valve_gives_joukowskys_surge():
    pressure = slam(pipe_of(friction=0), 4 * REACHES)
    assert pressure[: 2 * REACHES] == pytest.approx(2e6 + JOUKOWSKY)
    assert pressure[2 * REACHES :] == pytest.approx(2e6 - JOUKOWSKY)


@pytest.mark.parametrize("wave_speed", [1000.0, 850.0])
def test_the_wave_period_is_four_lengths(wave_speed):
    pressure = slam(pipe_of(friction=0, wave_speed=wave_speed), 45 * REACHES)
    rising = np.flatnonzero((pressure[:-1] < 2e6) & (pressure[1:] >= 2e6))
    assert np.diff(rising).mean() * STEP == pytest.approx(4 * LENGTH / wave_speed, rel=1e-3)


def test_friction_packs_the_line_and_a_front_does_not_overshoot():
    # By the time the wave returns, the valve has regained what friction took: Wylie and Streeter's line packing.
    pipe, loss = pipe_of(), friction_gradient(FLOW, DIAMETER, ROUGHNESS, DENSITY, 4e-6) * LENGTH
    pressure = advance(pipe, steady_state(pipe, FLOW, 2e6), drive_of(4 * REACHES, 2e6 + loss), ENDS).upstream[:, 1]
    assert pressure.max() - 2e6 - JOUKOWSKY == pytest.approx(loss, rel=0.03)
    assert np.all(np.diff(pressure[2 * REACHES :]) < 100)


@pytest.mark.parametrize(("viscosity", "rise"), [(0.6e-6, 0), (4e-6, 120), (90e-6, -10), (500e-6, 0)])
def test_from_rest_the_flow_settles_at_darcy_weisbachs(viscosity, rise):
    pipe = pipe_of(viscosity=viscosity, rise=rise, wave_speed=990.0)
    drop = friction_gradient(FLOW, DIAMETER, ROUGHNESS, DENSITY, viscosity) * LENGTH + DENSITY * GRAVITY * rise
    drive = drive_of(8000, 1e6 + drop, 1e6, losses=(0, 0))
    assert advance(pipe, steady_state(pipe, 0.0, 1e6), drive, ENDS).flow[-1] == pytest.approx(FLOW, rel=1e-3)


def test_laminar_flow_loses_what_hagen_and_poiseuille_say():
    state = steady_state(pipe_of(viscosity=1e-3), FLOW, 0.0)
    assert state.friction.sum() == pytest.approx(128 * 1e-3 * DENSITY * LENGTH * FLOW / (math.pi * DIAMETER**4))


def test_a_shut_in_pipe_on_a_slope_stays_hydrostatic():
    pipe = pipe_of(rise=200.0, wave_speed=870.0)
    trace = advance(pipe, steady_state(pipe, 0.0, 1e6), drive_of(5000, 0.0, losses=(SHUT, SHUT)), ENDS)
    assert trace.upstream[-1] == pytest.approx([1e6 + DENSITY * GRAVITY * 200, 1e6], abs=0.01)


def test_a_shut_in_pipe_loses_pressure_by_the_volume_spilled():
    pipe = pipe_of(wave_speed=900.0)
    state = steady_state(pipe, 0.0, 2e6)
    trace = advance(pipe, state, drive_of(600, 0.0, losses=(SHUT, SHUT), hole=1e-6), ENDS, every=6)
    spilled = trace.spilled.sum() * 6 * STEP
    assert trace.spilled[0, 0] == pytest.approx(1e-6 * math.sqrt(2e6), rel=0.01)  # the orifice law
    assert 2e6 - state.pressure.mean() == pytest.approx(DENSITY * 900**2 * spilled / (AREA * LENGTH))  # Δp = ρa² ΔV/V


def test_a_wave_crosses_an_interface_by_the_impedances():
    light = np.arange(REACHES) < 25
    pipe = pipe_of(friction=0, density=np.where(light, 700.0, DENSITY))
    trace = advance(pipe, steady_state(pipe, FLOW, 2e6), drive_of(45, 2e6), np.array([20]))
    assert trace.upstream[-1, 0] - 2e6 == pytest.approx(JOUKOWSKY * 2 * 700 / (700 + DENSITY))


def test_pressure_stops_at_the_vapour_pressure_and_the_cavity_delays_the_next_surge():
    pipe = pipe_of(friction=0)._replace(floor=ONES * -90e3)
    pressure = slam(pipe, 12 * REACHES, pressure=200e3)
    assert pressure.min() == -90e3
    # Without a cavity the second surge would come after 4L/a.
    assert pressure[2 * REACHES : 5 * REACHES].max() < 0 < JOUKOWSKY / 2 < pressure[5 * REACHES :].max()


def test_the_check_valve_stops_backflow():
    pipe = pipe_of()
    trace = advance(pipe, steady_state(pipe, FLOW, 2e6), drive_of(400, 2e6, check_valve=True), ENDS)
    assert trace.flow[:, 0].min() == 0
    assert trace.upstream[-1, 1] > 2e6 + JOUKOWSKY / 2


def test_a_step_too_long_for_the_reaches_is_refused():
    with pytest.raises(ValueError, match="shortest reach"):
        pipe_of(wave_speed=1100.0)
