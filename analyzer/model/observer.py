"""The model that runs beside the line: its pressures and flows, its calibration, and how sure it is of each."""

from collections import deque
from typing import NamedTuple

import numpy as np

from analyzer.kernels.compiled import Matrix, Table, aligned_zeros, allocating_kernel
from analyzer.kernels.lanes import DOUBLES
from analyzer.model import box_scheme, kalman, uncertainty
from analyzer.model.grid import FRICTION_TABLE_STEP, MOST_LEAKS, Grid, Layout
from pipeline.units import GRAVITY, Floats

_WILD = 4.5  # deviations of the prior


class Step(NamedTuple):
    """All that one cycle did to a small error of the state, in single precision, and the innovation that it saw."""

    coefficients: Matrix
    leak_shares: Matrix
    whitener: Matrix
    gain: Matrix
    innovation: Floats


class Observer:
    """An extended Kalman filter. Its channels are the gauges, inlet first, and then the flows, inlet first."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        stations, last = grid.stations, len(grid.stations) - 1
        self.gauge_stations = [index for index, station in enumerate(stations) if station.pressure]
        flow_stations = [index for index, station in enumerate(stations) if station.flow or index in (0, last)]
        self.gauges = len(self.gauge_stations)
        count = self.gauges + len(flow_stations)
        self.at = at = grid.layout(count, sum(station.flow is not None for station in stations))
        self.inlet, self.outlet = self.gauges, count - 1  # the channels of the two end flows
        self.channels = np.zeros(count, kalman.CHANNEL)
        self.channel_positions = np.array([stations[index].position for index in self.gauge_stations + flow_stations])
        meter = at.meter
        for number, (channel, index) in enumerate(zip(self.channels, self.gauge_stations + flow_stations, strict=True)):
            station, gauge = stations[index], number < self.gauges
            instrument = station.pressure if gauge else station.flow
            channel["reading"] = grid.line.instruments.index(instrument) if instrument else -1
            channel["state"] = grid.station_nodes[index] + (0 if gauge else at.flow)
            channel["meter"] = -1
            channel["correlated_noise"], channel["boost"] = 0.5, 1.0
            if gauge:
                channel["reading_offset"] = grid.density * GRAVITY * station.elevation / grid.pressure_percent
            elif instrument:
                channel["meter"], meter = meter, meter + 3
        self.end_meters = [int(self.channels["reading"][end]) for end in (self.inlet, self.outlet)]  # -1 for none
        self.design_offset = self.channels["reading_offset"].copy()

        self.sections = grid.sections.copy()
        self.state = np.zeros(at.size)
        self.covariance = aligned_zeros((at.size, at.size))
        self.covariance[:] = uncertainty.prior_covariance(grid, at)
        self._prior_deviation = np.sqrt(self.covariance.diagonal())
        self.leak_shares = np.zeros((MOST_LEAKS, grid.nodes))  # each known leak's part at each node
        self.following = np.zeros(MOST_LEAKS)  # how changeable each leak is: 1 as a rule, 0 if unused
        self.opening = np.zeros(MOST_LEAKS)  # the deviation of each leak's growth in the next cycle, while it opens
        self.chi_square, self.freedom = 0.0, 0  # of the last cycle

        self.end_opened = False  # an unmetered end that was held to be shut is not
        self._gain = aligned_zeros((count, at.size))
        self._thermal_flow = uncertainty.thermal_flow(grid)
        self._old_flow = np.zeros(grid.nodes - 1)
        self._work = aligned_zeros((2 * grid.nodes, DOUBLES))
        # Enough to go back to the onset of a leak whose wave has just crossed the longest section.
        self.steps: deque[Step] = deque(maxlen=round(1.6 * grid.longest_travel / grid.step) + 40)
        self.sparse_instrument_factor = 1.0  # how much less a move is understood for want of instruments
        self.watched_nodes = 0, grid.nodes - 1  # the first and last at which a leak differs from a move at the end

    def begin(self, pressure: Floats, flow: float) -> None:
        """Takes up the line afresh from each gauge's reduced pressure, NaN if unknown, and a rough flow.

        The calibration stays.
        """
        at, positions = self.at, self.grid.positions
        known = ~np.isnan(pressure)
        self.state[: at.flow] = np.interp(positions, self.channel_positions[: self.gauges][known], pressure[known])
        self.steps.clear()
        self.state[at.flow : at.offset] = self.sections["flow"] = self._old_flow[:] = flow
        self.covariance[: at.offset] = self.covariance[:, : at.offset] = 0
        near = np.exp(-np.abs(np.subtract.outer(positions, positions)) / (0.3 * self.grid.length))
        self.covariance[: at.flow, : at.flow] = 20.0**2 * near
        self.covariance[at.flow : at.offset, at.flow : at.offset] = 20.0**2 * near

    def step(self, readings: Table, transient_size: float, moving: bool, ends_shut: bool) -> None:
        grid = self.grid
        self.watched_nodes, self.sparse_instrument_factor, fit, step = _cycle(
            self.state, self.covariance, self.at, self.sections, self.channels, self._old_flow,
            self.leak_shares, self.following, self.opening,
            grid.cells, grid.friction_shape, grid.shape_doubt, grid.step, self._thermal_flow, grid.batched,
            readings, transient_size, moving, ends_shut, self._gain, self._work,
        )  # fmt: skip
        self.chi_square, self.freedom, self.end_opened = fit
        self.steps.append(Step(*step))

    def correct(self, error: Floats, amount: float, deviation: float) -> None:
        """Accepts that the state is off by `error` times an amount that is known to within `deviation`."""
        self.state += amount * error
        self.covariance += deviation**2 * np.outer(error, error)

    def is_modest(self, correction: Floats) -> bool:
        """Is it small enough, in all that the model is not linear in, to be made in one go?"""
        at, terms = self.at, slice(self.at.meter, self.at.thermal)
        blend, flow = np.abs(correction[at.blend : at.trend]).max(), np.abs(correction[at.flow : at.offset]).max()
        return bool(blend < 0.3 and flow < 4 and (np.abs(correction[terms]) < 2 * self._prior_deviation[terms]).all())

    def loosen_zero(self, index: int, deviation: float) -> None:
        """Allows for a change of this size in one channel's zero."""
        at, grid, error = self.at, self.grid, np.zeros(self.at.size)
        if self.channels["meter"][index] >= 0:
            error[self.channels["meter"][index]] = 1
        elif index < self.gauges:
            tent = 1.0 * (np.arange(len(grid.stations)) == self.gauge_stations[index])
            error[: at.flow] = np.interp(grid.positions, grid.positions[grid.station_nodes], tent)
            error[at.offset : at.friction] = np.diff(tent)
        self.correct(error, 0.0, deviation)

    def unsettle(self, deviation: float) -> None:
        """Allows for stray waves of this size anywhere in the line."""
        hydraulic = np.arange(self.at.offset)
        self.covariance[hydraulic, hydraulic] += deviation**2

    def loosen_drops(self, deviation: float | Floats) -> None:
        """Allows for a change of this size in each section's pressure drop."""
        offsets = np.arange(self.at.offset, self.at.friction)
        self.covariance[offsets, offsets] += deviation**2

    def pressure_at(self, node: int) -> float:
        """[Pa], as a gauge there would read."""
        grid = self.grid
        return float(self.state[node] * grid.pressure_percent - grid.density * GRAVITY * grid.elevations[node])

    @property
    def variables(self) -> list[Matrix]:
        """The arrays that carry it from one cycle to the next."""
        return [self.state, self.covariance, self.channels, self.sections, self._old_flow]

    @property
    def plausible(self) -> bool:
        """False once something that it does not cover has driven its calibration far from any real line's."""
        terms = slice(self.at.meter, self.at.thermal)
        sound = np.abs(self.state[terms]) < _WILD * self._prior_deviation[terms]
        return bool(sound.all() and np.abs(self.state[self.at.flow : self.at.offset]).max() < 1000)

    @property
    def end_flows(self) -> tuple[float, float]:
        return self.state.item(self.at.flow), self.state.item(self.at.offset - 1)

    @property
    def flow(self) -> float:
        """The mean along the line."""
        return sum(self.state[self.at.flow : self.at.offset].tolist(), 0.0) / self.at.flow

    @property
    def nominal_friction(self) -> Floats:
        """Each section's calibrated friction at nominal flow."""
        at, sections = self.at, self.sections
        blended = sections["friction"] + sections["blend_friction"] * self.state[at.blend : at.trend]
        return np.asarray(np.maximum(blended + self.state[at.friction : at.blend], 0.1 * sections["friction"]))

    @property
    def density(self) -> Floats:
        """[kg/m3] by section."""
        return np.asarray(self.grid.density * (1 + self.sections["blend_inertia"] * self._blend))

    @property
    def wave_speed(self) -> Floats:
        """[m/s] by section."""
        compliance = np.exp(self.sections["blend_compliance"] * self._blend + self.state[self.at.compliance])
        return np.asarray(self.grid.wave_speed / np.sqrt(compliance * self.density / self.grid.density))

    @property
    def _blend(self) -> Floats:
        """By section, kept between the lightest product and the heaviest."""
        return np.minimum(np.maximum(self.state[self.at.blend : self.at.trend], -0.5), 0.5)

    def implied_flows(self, pressure: Floats) -> Floats:
        """The steady flow that would give the drop between each pair of known reduced pressures."""
        at, known = self.at, ~np.isnan(pressure)
        stations = np.array(self.gauge_stations)[known]
        still = self.sections["blend_weight"] * self.state[at.blend : at.trend] - self.state[at.offset : at.friction]
        friction = np.diff(np.concatenate([[0], np.cumsum(self.nominal_friction)])[stations])
        drop = -np.diff(pressure[known] + np.concatenate([[0], np.cumsum(still)])[stations])
        shape = self.grid.friction_shape
        flows = np.sign(drop) * np.interp(np.abs(drop) / friction, shape, np.arange(len(shape)) * FRICTION_TABLE_STEP)
        return np.asarray(flows[friction >= 0.2 * friction.mean()])  # a short section says little


@allocating_kernel
def _cycle(
    state: Floats, covariance: Floats, at: Layout, sections: Table, channels: Table, old_flow: Floats,
    shares: Floats, following: Floats, opening: Floats,
    cells: Table, shape: Floats, shape_doubt: Floats, step: float, thermal_flow: float, batched: bool,
    readings: Table, transient_size: float, moving: bool, ends_shut: bool, gain: Floats, work: Floats,
) -> tuple[tuple[int, int], float, tuple[float, int, bool], tuple[Matrix, ...]]:  # fmt: skip
    """Predicts and measures. Returns the watched nodes, the sparse instrument factor, the fit, and a Step's fields."""
    count = len(channels)
    coefficients, change, moved = (
        np.zeros((at.flow, box_scheme.COEFFICIENTS)),
        np.empty(at.offset),
        np.empty(len(sections)),
    )
    whitener, innovation = np.zeros((count, count)), np.empty(count)
    first, last, updates_often = uncertainty.expect_ends(covariance, at, channels, readings, transient_size)
    uncertainty.expect_leaks(state, covariance, at, following, opening, step, transient_size)
    box_scheme.advance(state, at, cells, sections, shape, shares, step, moving, old_flow, coefficients, change, moved)
    kalman.propagate(covariance, at, cells, coefficients, shares, work)
    uncertainty.add_model_error(
        state, covariance, at, sections, channels, change, moved, shape_doubt, step, thermal_flow, batched
    )
    fit = kalman.measure(state, covariance, at, channels, readings, moving, ends_shut, whitener, gain, innovation)
    taken = _single(coefficients), _single(shares), _single(whitener), _single(gain), innovation
    return (first, last), 1.0 if updates_often > 3 else 6.0, fit, taken


@allocating_kernel
def _single(matrix: Floats) -> Matrix:
    result = np.empty(matrix.shape, np.float32)
    for row in range(len(matrix)):
        for column in range(matrix.shape[1]):
            result[row, column] = matrix[row, column]
    return result
