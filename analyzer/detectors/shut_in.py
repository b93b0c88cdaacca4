"""A standing line is judged by the volume that it loses: its line pack, less what its meters let in.

A closed section's pressure follows its temperature, smoothly. One of volume V that loses a volume v falls below that
thermal line by v·ρa²/V.
"""

import math
import statistics
from typing import NamedTuple

import numpy as np

from analyzer.detectors.standstill.causes import find_cause
from analyzer.detectors.standstill.fits import line_fit
from analyzer.detectors.standstill.loss import Loss
from analyzer.detectors.standstill.record import MOST_WANDER, Record
from analyzer.detectors.standstill.sections import Mask, Sections
from analyzer.detectors.standstill.window import FEWEST_VALUES, FULL_BASELINE, LEAST_FALL, Window, is_calm
from analyzer.events.sighting import Level, Sighting
from analyzer.instruments.history import History
from analyzer.instruments.reporting import LONGEST_HEARTBEAT
from analyzer.kernels.compiled import Table
from analyzer.model.observer import Observer
from pipeline.times import SECOND
from pipeline.units import Floats

_HORIZONS = (75.0, 135.0, 240.0, 450.0, 960.0)  # [s] over which a loss is looked for
_STATED_HORIZONS = (135.0, 240.0, 450.0)  # [s] those from which the sensitivity is derived
_SILENT_HORIZON = 1500.0  # [s] an archive shows a leak only at its next point, and a step apart from it at the second
_AMPLE_BASELINE = 720.0  # [s] enough for any horizon
_TESTS_A_HORIZON = 6
_SHORTEST_BASELINE = 120.0  # [s]
_DRAINING = 210.0  # [s] for which a fall must outrun all cooling: longer than half of a swing
_SLOW_BASELINE = 900.0  # [s] for gauges that come once a minute
_RATE_SPAN = 300.0  # [s] over which each gauge's rate is given
_STARTING = 1.5  # [%] the least outflow that may be an end being opened
_SLOW_METER = 90.0  # [s] in which a meter that is scanned once a minute would show that
_HALF_SWING = 135.0  # [s] in which a swing from beyond an end has turned back
_WORKED = 0.05  # of the deepest fall, by which another section rises when a valve is opened to it
_RECOVERED = 0.6  # of the deepest fall; a loss that has shrunk to this is such a swing
_FLOW_SHOWS = 150.0  # [s] and a wave's round trip, in which a start shows as flow at an end with no meter
_LONGEST_RUN = 1800 * SECOND  # of flow, after which a leak's old thermal line says nothing
_MARGIN = 1.8  # on a limit, for noise, the error of V/ρa² and an outflow that fades with the pressure
_BORNE_OUT = 0.3  # of the volume that another detector claims, and of the limit, that must be missing
_HYSTERESIS = 0.7  # of a limit, that a loss which has passed it must keep to while it waits
_COVERED = 0.9  # of the length


class Sensitivity(NamedTuple):
    """The smallest sudden leak that would be alarmed. A rate is infinite where none would be."""

    rate: float = math.inf  # [m3/s] over nine tenths of the length that holds pressure
    worst: float = math.inf  # [m3/s] anywhere
    within: float = math.inf  # [s]


class ShutIn:
    def __init__(self, observer: Observer, history: History, readings: Table) -> None:
        grid = self._grid = observer.grid
        record = self._record = Record(observer, history, readings)
        self._sections = Sections(observer)
        self._shortest = max(
            record.blocks_in(max(_SHORTEST_BASELINE, 3 * grid.travel)), FEWEST_VALUES
        )  # blocks of baseline
        self._horizons = sorted({max(record.blocks_in(each), 4) for each in _HORIZONS})  # blocks
        self._losses: list[Loss] = []
        self._interrupted: list[Loss] = []  # by a start
        self._last_ended: Loss | None = None  # in this standstill
        self._updated_at = self._ended_at = 0
        self._standing = 0  # blocks
        self._doubted_until = np.full(observer.gauges, -1)  # by gauge, a count of blocks
        self._watch: object = None  # the gauges in use when the sensitivity was last derived
        self.rates = np.full(observer.gauges, np.nan)  # [Pa/s] by gauge
        self.sensitivity = Sensitivity()
        self.stepped: list[int] = []  # the readings of gauges that jumped and then held, which no leak does
        self.coarse = False  # most gauges come too seldom to show a wave, so `signature` has no say

    @property
    def resolution(self) -> float:
        """[m3/s] the smallest leak that it would alarm."""
        return self.sensitivity.rate

    def reset(self) -> None:
        """The line has started or stopped. A leak is taken up again if the line soon stands again."""
        self._interrupted += [each for each in self._losses if each.alarmed]
        self._losses, self._last_ended, self._standing, self.stepped = [], None, 0, []
        self._record.clear()
        self.rates[:], self.sensitivity = np.nan, Sensitivity()

    def forget(self, now: int) -> None:
        """Another detector's leak ended then, so what fell before is accounted for, unless it is followed here."""
        self._losses = [each for each in self._losses if each.alarmed]
        ago = max(round((self._updated_at - now) / SECOND / self._record.block), 0)
        self._record.begin_again(np.ones(len(self.rates), np.bool_), ago)

    def drop(self, handle: int, now: int) -> None:
        """An operator has closed the event. It is raised again, as it was, when liquid is next seen to go missing."""
        for each in self._losses + self._interrupted:
            each.closed |= each.handle == handle

    def follows(self, sighting: Sighting) -> bool:
        """Is a leak being followed where this one may be?"""
        edges = self._sections.edges
        there = (edges[:-1] <= sighting.high) & (edges[1:] >= sighting.low)
        return any(each.alarmed and (each.extent & there).any() for each in self._losses)

    def bears_out(self, now: int, sighting: Sighting) -> bool:
        """Is liquid missing where another detector puts a leak that opened in this standstill?"""
        record, sections, position = self._record, self._sections, sighting.finding.position
        if self.coarse or position is None or sighting.onset < self._ended_at:
            return False
        section = min(max(int(np.searchsorted(sections.edges, position)) - 1, 0), len(sections) - 1)
        if self._losses:
            return any(each.alarmed and each.extent[section] and not each.closed for each in self._losses)
        age = (self._updated_at - sighting.onset) / SECOND
        ahead = min(math.ceil(age / record.block), self._horizons[-1])
        behind = min(int(record.unbroken[-max(ahead, 0) - 1].max()), self._baseline(ahead))
        if age < _HALF_SWING or behind < 1:
            return behind < 1 and age >= _HALF_SWING
        if behind < self._shortest:  # the thermal line is not known, so the pressure need only be at a new low
            pressure = np.nan_to_num(record.pressure[-ahead - behind :] - record.pressure[-1])
            packs = pressure @ sections.packs(np.isfinite(record.pressure[-ahead - behind :]).all(axis=0))[:, -1]
            return bool(packs[:behind].min() > _BORNE_OUT * sighting.outflow * age)
        window = Window(self._grid, record, sections, ahead, behind)
        gain = max(-window.losses[:, window.open_line].min(), 0.0)
        lost = min(window.loss[window.open_line], window.loss[window.fed][2]) - gain
        there = window.loss[window.sections][section] > 0
        return bool(
            there and lost > max(_BORNE_OUT * sighting.outflow * age, _BORNE_OUT * window.limit[window.open_line])
        )

    def update(self, now: int, stopped_for: float, observer: Observer, ends_open: bool) -> list[Sighting]:
        """`ends_open` says that the transient model has seen flow through an end that has no meter."""
        record = self._record
        elapsed = round((now - self._updated_at) / SECOND / record.block) if self._standing else 1
        if not elapsed or stopped_for < record.block:
            return []
        if not self._standing:
            self._sections.calibrate(observer)
            self._interrupted = self._interrupted if now - self._updated_at < _LONGEST_RUN else []
        record.add(elapsed - 1)
        self._updated_at, self._standing = now, self._standing + elapsed
        self.rates = line_fit(record.pressure[-max(min(record.blocks_in(_RATE_SPAN), self._standing - 1), 4) :])[1]
        self.rates /= record.block
        recent = record.changed[-min(self._standing, self._shortest) :][:, np.isfinite(record.pressure[-1])]
        seldom = not recent.size or 2 * np.count_nonzero(recent) < recent.size
        self.coarse = bool(seldom or statistics.median(record.deadbands.tolist()) > LEAST_FALL)
        if self._interrupted and self._standing >= self._shortest:  # by when the surge has evened out
            for each in self._interrupted:
                each.resume()
            self._losses, self._interrupted = self._losses + self._interrupted, []
        elif not self._interrupted:
            self._search(now)
        self.stepped = record.columns[self._doubted_until >= record.count].tolist()
        watch = np.isfinite(record.pressure[-1]).tobytes(), tuple(self.stepped), self._silent
        if watch != self._watch or self._is_due(record.blocks_in(_STATED_HORIZONS[-1])):
            self.sensitivity, self._watch = self._sensitivity(), watch
        return [seen for loss in list(self._losses) if (seen := self._follow(loss, now, ends_open))]

    @property
    def _silent(self) -> bool:
        """Some gauge in use goes without samples, and so may come from an archive."""
        return bool(np.count_nonzero(self._record.archive.silent & np.isfinite(self._record.pressure[-1])))

    def _free(self, but: Loss | None = None) -> Mask:
        """By section, whether no leak is followed in it."""
        taken = [each.extent for each in self._losses if each is not but]
        return ~np.any(taken, axis=0) if taken else np.ones(len(self._sections), np.bool_)

    def _baseline(self, ahead: int) -> int:
        """The blocks that a horizon's baseline should have."""
        record = self._record
        wanted = max(record.blocks_in(_SLOW_BASELINE if self.coarse else FULL_BASELINE), self._shortest, 2 * ahead)
        return min(wanted, len(record.pressure) - ahead)

    def _baselines(self, ahead: int, ago: int = 0) -> list[int]:
        """Of those that the gauges can give a horizon, the shortest and the longest."""
        least, wanted = (
            max(self._shortest, min(0.75 * ahead, _AMPLE_BASELINE / self._record.block)),
            self._baseline(ahead),
        )
        unbroken = set(self._record.unbroken[-ago - ahead - 1].tolist())
        offered = [blocks for each in unbroken if (blocks := min(each, wanted)) >= least]
        return sorted({min(offered), max(offered)}) if offered else []

    def _is_due(self, ahead: int) -> bool:
        """A long horizon changes little from one block to the next."""
        return self._record.count % _stride(ahead) == 0

    def _windows(self, ahead: int, ago: int = 0) -> list[Window]:
        """A horizon's tests. If a baseline holds a surge or a step, a shorter one may have left that behind."""
        parts = self._grid, self._record, self._sections, ahead
        baselines = [each for each in self._baselines(ahead, ago) if ago or not is_calm(*parts[:2], ahead, each)]
        windows = [Window(*parts, behind, ago) for behind in baselines]
        short = max(self._shortest, round(1.5 * ahead))
        if windows and short < windows[0].behind and windows[0].noise[windows[0].gauges].max() > MOST_WANDER:
            windows += [] if self.coarse else [Window(*parts, short, ago)]
        return windows

    def _search(self, now: int) -> None:
        grid, record, sections, free = self._grid, self._record, self._sections, self._free()
        if not free.any():
            return
        horizons = self._horizons + [record.blocks_in(_SILENT_HORIZON)] * self._silent
        windows = [each for ahead in horizons if self._is_due(ahead) for each in self._windows(ahead)]
        # A leak that is older than any baseline is found only if it outruns all cooling.
        ahead, behind = max(record.blocks_in(_DRAINING), self._shortest), max(self._shortest // 2, FEWEST_VALUES)
        if self._is_due(2 * ahead) and record.unbroken[-ahead - 1].max() >= behind:
            windows.append(Window(grid, record, sections, ahead, behind, flat=True))
        found = []
        for window in windows:
            cause = find_cause(window, record, sections, free)
            if cause.leaking is not None:
                found.append((window, cause.leaking))
            elif cause.gauge is not None:
                self._doubted_until[cause.gauge] = record.count + _stride(self._horizons[-1])
        if found:
            window, extent = found[0]
            loss = self._open(window, extent, now)
            loss.follow(now, free)
            # The baseline may hold the leak's first minutes, which would pass for cooling from here on.
            ahead = math.ceil((now - loss.onset) / SECOND / record.block + window.ahead / 4) + 1
            if not window.flat and ahead > window.ahead and (baselines := self._baselines(ahead)):
                earlier = Window(grid, record, sections, ahead, baselines[0])
                if (earlier.usable == window.usable).all():
                    loss = self._open(earlier, extent, now)
            self._losses.append(loss)

    def _open(self, window: Window, extent: Mask, now: int) -> Loss:
        loss, last = Loss(self._grid, self._record, self._sections, window, extent, now), self._last_ended
        loss.temper(window, last if last and (last.extent & extent).any() else None)
        return loss

    def _follow(self, loss: Loss, now: int, ends_open: bool) -> Sighting | None:
        record = self._record
        loss.follow(now, self._free(loss))
        unmetered = bool((loss.extent[[0, -1]] & np.isnan(record.inflow[-1])).any())
        if not loss.alarmed:
            loss.alarmed = self._confirm(loss, now, unmetered)
        if not loss.alarmed:
            return None
        # It is not over until there is a baseline for the next, so that none can open unwatched.
        ended = loss.try_to_end(self._shortest + 2)
        if ended:
            self._losses.remove(loss)
            self._last_ended = loss
            self._ended_at = now - round(loss.quiet * record.block * SECOND)
            record.begin_again(self._sections.holds[:, loss.extent].any(axis=1), max(loss.quiet - 1, self._shortest))
        loss.closed &= not (loss.seen and loss.outflow > 0)
        if loss.closed:
            return None
        return loss.sighting(now, Level.WARNING if ends_open and unmetered and loss.outflow else Level.ALARM, ended)

    def _confirm(self, loss: Loss, now: int, unmetered: bool) -> bool:
        """A loss at an end may be a start, or a swing of the pipework beyond. Either shows itself before long."""
        grid, record, ahead = self._grid, self._record, self._record.count - loss.start
        if ahead + loss.behind > len(record.pressure):
            return True
        window = Window(grid, record, self._sections, ahead, loss.behind, flat=loss.flat)
        window.limit *= _HYSTERESIS
        if now > loss.handle and find_cause(window, record, self._sections, self._free(loss)).leaking is None:
            self._losses.remove(loss)
            return False
        ends, age = loss.extent[[0, -1]], (now - loss.onset) / SECOND
        steep = loss.rate > _STARTING * grid.flow_percent
        let_out = window.losses[:, window.meters]
        moved = np.abs(let_out) > window.limit[window.meters]
        out_first = (ends & moved.any(axis=0) & (let_out[moved.argmax(axis=0), [0, 1]] > 0)).any()
        outside = ~self._sections.holds[:, loss.extent].any(axis=1)
        rises = np.where(outside, -window.losses[:, window.gauges].min(axis=0) - window.limit[window.gauges], 0)
        # A leak raises no pressure beyond a shut valve, so valves are being worked, as they are before a start.
        worked = rises.max() > _WORKED * window.losses[:, window.gauges].max()
        worked |= any(not each.alarmed and each.handle < loss.handle for each in self._losses)
        if self.coarse and now - loss.handle < _SLOW_METER * SECOND:  # the other instruments have yet to report
            return False
        if steep and (worked or (unmetered and (loss.outflow or not window.metered.any()))):
            return age >= _FLOW_SHOWS + 2 * grid.travel
        if (unmetered or out_first) and age < 2 * _HALF_SWING:
            lost = window.losses[:, window.sections] @ loss.extent
            return bool(age >= _HALF_SWING and lost[-1] > _RECOVERED * lost.max())
        return age >= _SLOW_METER or not (steep and ends.any())

    def _sensitivity(self) -> Sensitivity:
        """From the limits that a leak would meet if it opened now, whether the valves are open or shut."""
        grid, record, sections = self._grid, self._record, self._sections
        best = Sensitivity()
        silent = self._silent
        for ahead in sorted(
            {max(record.blocks_in(each), 4) for each in ([_SILENT_HORIZON] if silent else _STATED_HORIZONS)}
        ):
            for window in self._windows(ahead, -ahead):
                rates = self._least_rates(window)
                # Where the pressure is gone, a hole takes nothing more off it.
                emptied, doubted = sections.emptied(record.pressure[-1]), self._doubted_until >= record.count
                rates[sections.holds[emptied].any(axis=0)] = np.inf
                pressed = ~sections.holds[emptied & ~doubted].any(axis=0)
                order = np.argsort(rates[pressed])
                lengths = sections.lengths[pressed][order].cumsum()
                rate = rates[pressed][order][(lengths >= _COVERED * lengths[-1]).argmax()] if len(order) else math.inf
                if rate < best.rate:
                    wait = 0 if window.metered.all() else _FLOW_SHOWS + 2 * grid.travel
                    within = max(ahead * record.block, wait) + _stride(ahead) * record.block + grid.travel
                    within += _SLOW_METER * self.coarse
                    best = Sensitivity(float(rate), float(rates.max()), within)
        return best

    def _least_rates(self, window: Window) -> Floats:
        """[m3/s] by section."""
        sections, whole = self._sections, self._sections.capacity.sum()
        gauges = np.where(window.usable, window.limit[window.gauges], np.inf)
        seconds = np.sort(np.where(sections.holds, gauges[:, None], np.inf), axis=0)[1]
        # Behind shut valves its own section must pass its limit, and a second gauge, if it has one, half of that one's.
        shut = np.maximum(window.limit[window.sections], np.where(seconds < np.inf, seconds / 2, 0) * sections.capacity)
        spread = max(
            min(window.limit[window.open_line], window.limit[window.shut_line]), np.sort(gauges)[1] / 2 * whole
        )
        spread = spread if window.usable.sum() > 1 else gauges.min() * whole
        volumes = np.where(window.watched, np.maximum(shut, spread), np.inf)
        flowed = (window.ahead - window.hold + 1 - window.width / 2) * self._record.block
        return np.asarray(_MARGIN * volumes / (flowed - LONGEST_HEARTBEAT / 2 * self._silent))


def _stride(ahead: int) -> int:
    """The blocks between two tests of a horizon."""
    return max(ahead // _TESTS_A_HORIZON, 1)
