"""The model that runs beside the line: its pressures and flows, its calibration, and how sure it is of each."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from analyzer.compiled import Matrix, Table, aligned_zeros
from analyzer.model import box_scheme, kalman, uncertainty
from analyzer.model.grid import FRICTION_TABLE_STEP, MOST_LEAKS, Grid
from pipeline.units import GRAVITY, Floats

_COLOUR_TIME = 150.0  # [s] long, since slow noise that is taken for quicker noise passes for a leak
_WILD = 4.5  # deviations of the prior
_NO_OUTFLOWS = np.zeros((0, 2))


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
            channel["colour"], channel["boost"] = 0.5, 1.0
            channel["fading"] = math.exp(-grid.step / _COLOUR_TIME)
            if gauge:
                channel["lift"] = grid.density * GRAVITY * station.elevation / grid.pressure_percent
            elif instrument:
                channel["meter"], meter = meter, meter + 3
        self.end_meters = [int(self.channels["reading"][end]) for end in (self.inlet, self.outlet)]  # -1 for none
        self.design_lift = self.channels["lift"].copy()

        self.sections = grid.sections.copy()
        self.state = np.zeros(at.size)
        self.covariance = aligned_zeros(at.size, at.size)
        self.covariance[:] = uncertainty.prior_covariance(grid, at)
        self._prior_deviation = np.sqrt(self.covariance.diagonal())
        self.leak_shares = np.zeros((MOST_LEAKS, grid.nodes))  # each known leak's part at each node
        self.following = np.zeros(MOST_LEAKS)  # how changeable each leak is: 1 as a rule, 0 if unused
        self.opening = np.zeros(MOST_LEAKS)  # the deviation of each leak's growth in the next cycle, while it opens
        self.chi_square, self.freedom = 0.0, 0  # of the last cycle

        self.end_opened = False  # an unmetered end that was held to be shut is not
        padded = -(-count // 4) * 4
        self.innovation = np.zeros(count)
        self._whitener, self._gain = np.zeros((count, count)), aligned_zeros(padded, at.size)
        self._coefficients = np.zeros((grid.nodes, box_scheme.COEFFICIENTS))
        self._change, self._moved = np.zeros(at.offset), np.zeros(len(self.sections))
        self._old_flow = np.zeros(grid.nodes - 1)
        self._fading = self.channels["fading"].copy()
        self._single_fading = self._fading.astype(np.float32)
        self._work = aligned_zeros(2 * grid.nodes + 1, at.size)
        # Enough to go back to the onset of a leak whose wave has just crossed the longest section.
        self.steps: deque[Step] = deque(maxlen=round(1.6 * grid.longest_travel / grid.step) + 40)
        self.thinness = 1.0  # how much less a move is understood for want of instruments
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

    def step(self, readings: Table, swing: float, moving: bool, ends_shut: bool) -> None:
        grid, at, state, covariance = self.grid, self.at, self.state, self.covariance
        sections, cells, shares, coefficients = self.sections, grid.cells, self.leak_shares, self._coefficients
        first, last, lively = uncertainty.expect_ends(covariance, at, self.channels, readings, swing)
        self.watched_nodes, self.thinness = (first, last), 1.0 if lively > 3 else 6.0
        uncertainty.expect_leaks(state, covariance, at, self.following, self.opening, grid.step, swing)
        box_scheme.advance(
            state, at, cells, sections, grid.friction_shape, shares, grid.step, moving, self._old_flow,
            coefficients, self._change, self._moved,
        )  # fmt: skip
        box_scheme.carry(covariance, at, cells, coefficients, self._fading, shares, _NO_OUTFLOWS, self._work)
        kalman.transpose(covariance)
        box_scheme.carry(covariance, at, cells, coefficients, self._fading, shares, _NO_OUTFLOWS, self._work)
        uncertainty.add_model_error(
            state, covariance, at, sections, self.channels, self._change, self._moved, grid.shape_doubt,
            grid.step, uncertainty.thermal_flow(grid), grid.batched,
        )  # fmt: skip
        self.chi_square, self.freedom, self.end_opened = kalman.measure(
            state, covariance, at, self.channels, readings, moving, ends_shut,
            self._whitener, self._gain, self.innovation,
        )  # fmt: skip
        single = [each.astype(np.float32) for each in (coefficients, shares, self._whitener, self._gain)]
        self.steps.append(Step(single[0], single[1], single[2], single[3], self.innovation.copy()))

    def trace(self, errors: Matrix, outflows: Matrix, work: Matrix, back: int = 1, steps: bool = False) -> Matrix:
        """Puts supposed errors through the cycle taken `back` ago, and returns the innovations that each would cause.

        See `box_scheme.carry` for `outflows`; `work` is from `workspace`. With `steps`, the columns that follow the
        leaks in each block are an error of each channel's reading.
        """
        coefficients, shares, whitener, gain, _ = self.steps[-back]
        fading = self._single_fading
        patterns, seen, scratch = work[: len(gain)], work[len(gain) : 2 * len(gain)], work[2 * len(gain) :]
        box_scheme.carry(errors, self.at, self.grid.cells, coefficients, fading, shares, outflows, scratch)
        first_step = self.grid.nodes if steps else errors.shape[1]
        kalman.follow(errors, self.at, self.channels, first_step, outflows, whitener, gain, seen, patterns)
        return patterns

    def workspace(self, columns: int) -> Matrix:
        return aligned_zeros(2 * len(self._gain) + len(self._work), columns, np.float32)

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

    def symmetrise(self) -> None:
        """Rounding errors in the covariance would otherwise add up over months."""
        self.covariance[:] = (self.covariance + self.covariance.T) / 2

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
        return float(self.state[self.at.flow]), float(self.state[self.at.offset - 1])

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
        blend = np.clip(self.state[self.at.blend : self.at.trend], -0.5, 0.5)
        return np.asarray(self.grid.density * (1 + self.sections["blend_inertia"] * blend))

    @property
    def wave_speed(self) -> Floats:
        """[m/s] by section."""
        blend = np.clip(self.state[self.at.blend : self.at.trend], -0.5, 0.5)
        compliance = np.exp(self.sections["blend_compliance"] * blend + self.state[self.at.compliance])
        return np.asarray(self.grid.wave_speed / np.sqrt(compliance * self.density / self.grid.density))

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
