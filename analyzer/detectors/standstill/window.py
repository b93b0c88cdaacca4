"""One test of a standing line: a straight line through a baseline, carried on over a horizon, and the loss below it."""

import math

import numpy as np

from analyzer.detectors.standstill.fits import line_fit, scatter_of, smoothed
from analyzer.detectors.standstill.record import MOST_WANDER, Record
from analyzer.detectors.standstill.sections import Mask, Sections
from analyzer.kernels.compiled import allocating_kernel
from analyzer.model.grid import Grid
from pipeline.units import Floats

FULL_BASELINE = 420.0  # [s] one and a half of the slowest swings that pipework beyond the ends has been seen to make
LEAST_FALL = 1.5e3  # [Pa] real sections ripple by a few of a quiet gauge's deviations
RATE_WANDER = 3.0  # [Pa/s] by which the thermal rate may change at any time
FLATTENING = 2400.0  # [s] the thermal rate may change by all of itself in twice this
METER_WANDER = 0.05  # [%] by which a meter's zero may move at rest
THERMAL_LIMIT = 600.0  # [Pa/s] over 2 K an hour: no buried line cools so fast
_UNLIKE_COOLING = 150.0  # [Pa/s] by which a section may outrun twice its neighbours; real ones drift by up to 22
_LEAST_VOLUME = 2e-4  # [m3] the short sections in a station lie in the open, and follow the sun
_DEVIATIONS = 7.0  # of the scatter; about four and a half of a carried line's error, when noise lasts a minute
_RINGING_DEVIATIONS = 3.0  # twice the peak of a sine
_PEAK = 2.0  # deviations, of ringing with more than one period in it
_TURNS = 4  # crossings of the line, which a mere bend does not make
_LEAST_RINGING = 1e3  # [Pa] a smaller scatter may be noise on any gauge
_HOLD = 30.0  # [s] for which a loss must stay past its limit
_WANDER_TIME = 120.0  # [s] means over longer than this average a gauge's slow noise out
_PACK_ERROR = 0.3  # of a metered volume: how badly a few gauges and a damped meter may agree on it
FEWEST_VALUES = 8  # in a baseline, to show a gauge's scatter


class Window:
    """Its series are each gauge's pressure [Pa] and then volumes [m3]; the slices say which is where.

    With `ahead` blocks of horizon and `ago` of 0 it ends now. With `ago` at `-ahead` its baseline ends now, and only
    the limits mean anything. A `flat` window holds the pressure against the greatest cooling there can be instead.
    """

    def __init__(
        self, grid: Grid, record: Record, sections: Sections, ahead: int, behind: int, ago: int = 0, flat: bool = False
    ) -> None:
        self.ahead, self.behind, self.flat = ahead, behind, flat
        gauges, count, block = len(sections.of_gauge), len(sections), record.block
        self.gauges, self.meters = slice(gauges), slice(gauges, gauges + 2)  # the meters' volumes are those let in
        self.sections = slice(gauges + 2, gauges + 2 + count)
        self.open_line, self.shut_line = gauges + 2 + count, gauges + 3 + count  # line pack of the whole, either way
        self.fed = slice(gauges + 4 + count, None)  # pack less what was let in: first section, last section, whole
        self.width = _width(ahead, 2 * grid.travel / block)
        self.hold = math.ceil(_HOLD / block) + 1

        first = len(record.pressure) - ago - ahead - behind
        pressure, inflow = record.pressure[first:], record.inflow[first:]
        newest = pressure[-self.hold - math.ceil(self.width) + 1 :]
        values, steps = record.changed[first : first + behind].sum(axis=0), record.steps
        self.usable: Mask = (record.unbroken[first + behind - 1] >= behind) & np.isfinite(newest).all(axis=0)
        self.usable &= (values >= FEWEST_VALUES) | (steps > 0)
        self.coarseness = np.where(values < behind / 2, steps, record.deadbands)  # [Pa] by gauge
        self.coarseness = np.maximum(self.coarseness, record.surprises[first : first + behind].max(axis=0))
        packs = sections.packs(self.usable)
        self.packs, self.open_pack = packs[:, :count], packs[:, count]  # [m3/Pa] by gauge
        self.watched: Mask = np.asarray(self.packs.any(axis=0))  # by section
        known = np.isfinite(inflow)
        self.metered: Mask = known[-self.hold :].all(axis=0) & known[:behind].any(axis=0)

        raw, at_rest = _series(pressure, self.usable, inflow, self.metered, behind, block)
        self.level, self.slope, residuals = line_fit(raw[:behind])  # at the baseline's last block; for each block
        self.meter_zeros = at_rest + self.slope[self.meters] / block  # [m3/s]
        if flat:
            residuals, self.level = line_fit(_zero_gaps(raw))[2], raw[:behind].sum(axis=0) / behind
            self.slope, self.meter_zeros = np.zeros(gauges + 2), at_rest
        # By block and instrument, how far it is below its line. NaN in a gap.
        self.falls = self.level + np.multiply.outer(np.arange(1 - behind, len(raw) - behind + 1), self.slope) - raw
        self.noise = scatter_of(residuals)  # of one block, by instrument

        mix = _mix(packs)
        self.losses = smoothed(_zero_gaps(self.falls), self.width)[-max(ahead, self.hold) :] @ mix
        self.loss = self.losses[-self.hold :].min(axis=0)  # by series, what it has held to
        averaged = min(_WANDER_TIME / (self.width * block), 1.0)
        self.swing, self.limit = _noise_limit(smoothed(residuals, self.width) @ mix, mix, record.wander, averaged)
        self.limit *= 1 if flat else 1 + ahead / behind
        cooling = self._most_cooling(sections, block) if flat else np.zeros(gauges)
        self.limit += self._allowance(mix, cooling, block, grid.flow_percent)
        self.limit[self.meters.start :] += _LEAST_VOLUME

    @property
    def ends_ring(self) -> Mask:
        """By end: liquid has been swinging in and out through its meter, and the pressure with it."""
        packs = self.packs[:, [0, -1]]
        ripple = MOST_WANDER * packs.sum(axis=0)
        return np.asarray((self.noise[self.meters] > ripple) & (self.noise[self.gauges] @ packs > ripple))

    def broken(self) -> Mask:
        """By series. A line that rings swings up as far as down, so a loss must also outdo any new gain before it."""
        if not (beyond := self.loss > self.limit).any():
            return np.asarray(beyond)
        limit = self.limit + np.maximum(-self.losses.min(axis=0) - self.swing, 0)
        metered = np.maximum(np.abs(self.losses).max(axis=0) - self.swing, 0)[self.meters]
        limit[self.fed] += _PACK_ERROR * np.append(metered, metered.sum())
        return np.asarray(self.loss > limit)

    def _most_cooling(self, sections: Sections, block: float) -> Floats:
        """[Pa/s] by gauge. The ground is much alike from one section to the next, so neighbours cool alike."""
        falls = _zero_gaps(self.falls[-1, self.gauges]) @ self.packs / sections.capacity
        emptied = sections.holds[sections.emptied(self.level[self.gauges]) & self.usable].any(axis=0)
        rates = np.where(self.watched & ~emptied, np.abs(falls) / ((self.ahead + self.behind / 2) * block), np.inf)
        padded = np.concatenate(([np.inf], rates, [np.inf]))
        beside = np.maximum(padded[:-2], padded[2:])
        return np.asarray(np.minimum(_UNLIKE_COOLING + 2 * beside, THERMAL_LIMIT)[sections.of_gauge])

    def _allowance(self, mix: Floats, cooling: Floats, block: float, flow_percent: float) -> Floats:
        """By series, what its line may be off by, apart from noise."""
        horizon, baseline = self.ahead * block, self.behind * block
        rate = self.slope[self.gauges] @ mix[self.gauges] / block
        # A value that stands within its step may hide a drift in the baseline, and then catch up in the horizon.
        pressure = LEAST_FALL + self.coarseness * (1.5 + (0 if self.flat else 2 * horizon / baseline))
        pressure += cooling * (horizon + baseline / 2) + RATE_WANDER * horizon
        allowance = pressure @ mix[self.gauges] + np.abs(rate) * (horizon + baseline) / FLATTENING * horizon
        if baseline < FULL_BASELINE:  # its rise may be half of a slow swing, so only a new low counts
            allowance += np.maximum(rate, 0) * (horizon + baseline)
        return np.asarray(allowance + METER_WANDER * flow_percent * horizon * np.abs(mix[self.meters]).sum(axis=0))


def is_calm(grid: Grid, record: Record, ahead: int, behind: int) -> bool:
    """A quick look that saves most windows: no gauge or meter is past even the fixed part of a limit."""
    most_fall, most_inflow = LEAST_FALL + RATE_WANDER * ahead * record.block, METER_WANDER * grid.flow_percent
    pressure, inflow = record.pressure[-ahead - behind :], record.inflow[-ahead - behind :]
    return _is_within(pressure, line_fit(pressure[:behind]), inflow, ahead, most_fall, most_inflow)


@allocating_kernel
def _is_within(
    pressure: Floats,
    fit: tuple[Floats, Floats, Floats],
    inflow: Floats,
    ahead: int,
    most_fall: float,
    most_inflow: float,
) -> bool:
    level, slope, residuals = fit
    behind, width = len(residuals), max(ahead // 3, 1)
    for gauge, scatter in enumerate(scatter_of(residuals)):
        fall = level[gauge] + slope[gauge] * (ahead - (width - 1) / 2) - pressure[-width:, gauge].sum() / width
        if fall > most_fall or scatter > MOST_WANDER:
            return False
    for end in range(2):
        if inflow[behind:, end].sum() / ahead - inflow[:behind, end].sum() / behind > most_inflow:
            return False
    return True


@allocating_kernel
def _series(
    pressure: Floats, usable: Mask, inflow: Floats, metered: Mask, behind: int, block: float
) -> tuple[Floats, Floats]:
    """By block, each gauge's pressure and the volume let in at each end, or 0; and what each meter reads at rest."""
    raw, at_rest = np.zeros((len(pressure), len(usable) + 2)), np.zeros(2)
    for gauge in range(len(usable)):
        for row in range(len(raw) if usable[gauge] else 0):
            raw[row, gauge] = pressure[row, gauge]
    for end in range(2):
        if metered[end]:
            at_rest[end], volume = np.nanmean(inflow[:behind, end]), 0.0
            for row, flow in enumerate(inflow[:, end]):
                let_in = (flow - at_rest[end]) * block if math.isfinite(flow) else 0.0
                raw[row, len(usable) + end], volume = volume + let_in / 2, volume + let_in
    return raw, at_rest


@allocating_kernel
def _noise_limit(residuals: Floats, mix: Floats, wanders: Floats, averaged: float) -> tuple[Floats, Floats]:
    """By series, how far it rings in the baseline, and how far below its line it may be by chance.

    Noise has a long tail, but ringing that has gone to and fro a few times has shown all that it can do.
    `averaged` is the share of the variance of the gauges' `wanders` that is left in a mean.
    """
    swing, limit = np.zeros(mix.shape[1]), np.empty(mix.shape[1])
    for series, scatter in enumerate(scatter_of(residuals)):
        slow, most, turns = 0.0, 0.0, 0  # the first two are variances
        for gauge, wander in enumerate(wanders):
            slow += (wander * mix[gauge, series]) ** 2 * averaged
            most += ((max(2 * wander, _LEAST_RINGING) if wander > 0 else MOST_WANDER) * mix[gauge, series]) ** 2
        for row in range(1, len(residuals)):
            turns += (residuals[row, series] > 0) != (residuals[row - 1, series] > 0)
        noise = scatter
        if turns >= _TURNS and math.sqrt(most) < scatter:
            noise, swing[series] = math.sqrt(most), _PEAK * scatter
        limit[series] = max(_DEVIATIONS * max(noise, math.sqrt(slow)), _RINGING_DEVIATIONS * scatter)
    return swing, limit


def _zero_gaps(values: Floats) -> Floats:
    """Several times quicker than `np.nan_to_num`."""
    return np.where(np.isnan(values), 0.0, values)


def _width(ahead: int, ringing: float) -> float:
    """The blocks in a mean: a third of the horizon, or whole periods of the line's ringing, which then cancels."""
    width = max(ahead / 3, 1.0)
    return max(round(width / ringing), 1) * ringing if 1 <= ringing <= 0.55 * ahead else width


def _mix(packs: Floats) -> Floats:
    """By instrument and series, what the one adds to the other."""
    gauges, count = packs.shape[0], packs.shape[1] - 1
    mix = np.eye(gauges + 2, gauges + count + 7)
    shut = packs[:, :count].sum(axis=1)
    mix[:gauges, gauges + 2 : -4] = packs
    mix.T[-4:, :gauges] = shut, packs[:, 0], packs[:, count - 1], shut
    mix[gauges:, -3:] = (-1, -(count == 1), -1), (-(count == 1), -1, -1)
    return mix
