import numba
import numpy as np
import pytest

from analyzer.kernels.lanes import DOUBLES, strip
from analyzer.model import box_scheme, kalman
from analyzer.model.grid import MOST_LEAKS, Grid
from analyzer.model.observer import Observer
from pipeline.friction import friction_gradient
from tests.analyzer.trials import DIESEL, made_line

LINE = made_line(44e3, 5)  # a wave crosses each of its 40 cells in one step
GRID = Grid(LINE)
AT = Observer(GRID).at


@numba.njit
def carry_columns(errors, at, cells, coefficients, shares, work):
    for first in range(0, errors.shape[1], DOUBLES):
        box_scheme.apply_jacobian(strip(errors, first), at, cells, coefficients, shares, (0, 0.0, 0.0), strip(work, 0))


class Pipe:
    """The model alone, in steady flow [%], with a place for one leak."""

    def __init__(self, flow, leak_node=20):
        self.state, self.sections = np.zeros(AT.size), GRID.sections.copy()
        self.old_flow = np.full(GRID.nodes - 1, float(flow))
        self.state[AT.flow : AT.offset] = self.sections["flow"] = flow
        drop = self.sections["friction"].sum() * box_scheme.friction_at(GRID.friction_shape, flow)[0]
        self.state[: AT.flow] = drop * (1 - GRID.positions / GRID.length)
        self.shares = np.zeros((MOST_LEAKS, GRID.nodes))
        self.shares[0, leak_node] = 1
        self.coefficients = np.zeros((GRID.nodes, box_scheme.COEFFICIENTS))

    def step(self, count=1):
        for _ in range(count):
            box_scheme.advance(
                self.state, AT, GRID.cells, self.sections, GRID.friction_shape, self.shares, GRID.step, True,
                self.old_flow, self.coefficients, np.zeros(AT.offset), np.zeros(len(self.sections)),
            )  # fmt: skip


def test_steady_flow_holds_the_darcy_weisbach_drop():
    pipe = Pipe(80.0)
    pipe.step(200)
    gradient = friction_gradient(0.8 * LINE.nominal_flow, 0.3, LINE.roughness, DIESEL.density, DIESEL.viscosity)
    drop = (pipe.state[0] - pipe.state[AT.flow - 1]) * GRID.pressure_percent
    assert drop == pytest.approx(gradient * LINE.length, rel=1e-4)
    assert pipe.state[AT.flow : AT.offset] == pytest.approx(80.0, abs=1e-6)


def test_a_leak_sends_half_of_joukowskys_surge_each_way_at_the_wave_speed():
    pipe = Pipe(0.0)
    pipe.state[AT.growth] = 1.0
    pipe.step(10)
    pressure = pipe.state[: AT.flow] * GRID.pressure_percent
    surge = DIESEL.density * DIESEL.wave_speed * 0.01 * LINE.nominal_flow / LINE.area
    assert pressure[[15, 20, 25]] == pytest.approx(-surge / 2, rel=0.1)  # friction is the rest
    assert np.abs(pressure[[7, 33]]).max() < 0.01 * surge  # 13 cells away, so the wave is not there yet


def test_what_a_leak_takes_is_missing_from_the_line_pack():
    pipe = Pipe(0.0)
    pipe.state[AT.growth] = 1.0
    pipe.step(12)  # before any wave leaves by an end
    pack = np.trapezoid(pipe.state[: AT.flow])  # each cell stores one step's flow for each unit of pressure
    assert pack == pytest.approx(-11.5, rel=0.01)  # it opened during the first step


@pytest.mark.parametrize("index", [5, AT.flow + 30, AT.offset + 1, AT.friction + 2, AT.leak, AT.growth])
def test_carry_is_the_derivative_of_advance(index):
    plain, nudged, errors = Pipe(90.0), Pipe(90.0), np.zeros((AT.size, DOUBLES))
    nudged.state[index] += 1e-3
    errors[index] = 1
    for _ in range(8):
        plain.step()
        nudged.step()
        carry_columns(errors, AT, GRID.cells, plain.coefficients, plain.shares, np.zeros((2 * GRID.nodes, DOUBLES)))
    expected = (nudged.state - plain.state)[: AT.offset] / 1e-3  # by finite differences
    assert errors[: AT.offset, 0] == pytest.approx(expected, abs=0.02 * np.abs(expected).max())


def test_the_covariance_is_carried_as_the_product_of_matrices_would_carry_it():
    grid = Grid(made_line(44e3, 12))  # enough sections for whole strips of constants
    observer, work = Observer(grid), np.zeros((2 * grid.nodes, DOUBLES))
    at, shares, coefficients = observer.at, observer.leak_shares, np.zeros((grid.nodes, box_scheme.COEFFICIENTS))
    observer.state[at.flow : at.offset], shares[0, 7] = 90.0, 1.0
    box_scheme.advance(
        observer.state, at, grid.cells, observer.sections, grid.friction_shape, shares, grid.step, True,
        np.zeros(grid.nodes - 1), coefficients, np.zeros(at.offset), np.zeros(len(grid.sections)),
    )  # fmt: skip

    step, root = np.eye(at.size), np.random.default_rng(0).normal(size=(at.size, at.size))
    carry_columns(step, at, grid.cells, coefficients, shares, work)
    covariance = root @ root.T
    expected = step @ covariance @ step.T  # by numpy
    kalman.propagate(covariance, at, grid.cells, coefficients, shares, work)
    np.testing.assert_allclose(covariance, expected, atol=1e-6)
