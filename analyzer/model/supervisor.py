"""Starts the model, rests it while it cannot follow the line, and starts it again with its calibration intact."""

import math
from collections.abc import Iterable

import numpy as np

from analyzer.hypotheses.bank import Bank, Match
from analyzer.hypotheses.known_leak import KnownLeak, OlderLeak
from analyzer.hypotheses.location import Location, locate
from analyzer.hypotheses.onsets import NOTABLE
from analyzer.kernels.compiled import Table
from analyzer.model import uncertainty
from analyzer.model.grid import MOST_LEAKS, Grid
from analyzer.model.observer import Observer
from analyzer.model.rewind import Rewind
from pipeline.units import Floats

_LEARNING_TIME = 600.0  # [s] of running before the first judgement
_FIRST_VALUES = 15  # from a gauge before its noise is known well enough to begin
_FIRST_WAIT = 240.0  # [s] the longest that those are waited for
_FLOWING = 10.0  # [%] at a meter, from which the valves are taken to be open again
_SURGING = 25.0  # [%] that the ends may still pass while a line with a shut valve packs and drains
_MOST_SURPRISES = 4.0  # more, so close together, are the model's own doing
_LOST_MISFIT = 6.0  # mean chi-square for each degree of freedom


class Supervisor:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.observer = Observer(grid)
        self.bank = Bank(self.observer)
        self._rewind = Rewind(self.observer)
        self.leaks: list[KnownLeak] = []
        self.running = False
        self.stopped_by = ""  # why it last stopped running
        self.shut_in = False  # closed valves divide the line, which the model does not cover
        self.suspicious = False  # a leak that is not yet in the model is making waves, which must not teach it
        self.learned = 0.0  # [s] run in all
        self.since_start = 0.0  # [s]
        self.open_ends_for = 0.0  # [s] for which an unmetered end is not held to be shut
        self.misfit = 1.0
        self.surprises = 0.0  # a fading count of the rivals taken in
        self.recent_move = 0.0  # [%] the largest transient of late, fading as the line settles
        self.section_change = 0.0  # [%] of those rivals that changed a section's drop, while their waves last
        self._kept_for = 0.0  # [s] at nominal flow since the calibration was last kept
        self._stopped = False
        self._calm_for = 0.0  # [s] since a move larger than a leak would make
        self._wild = False  # its calibration is not plausible
        self._idle = self._pumping = self._lost = 0.0  # [s]
        self._calibration = slice(self.observer.at.offset, self.observer.at.leak)
        self._keep_calibration()

    @property
    def settled(self) -> bool:
        """Running for long enough that its matches mean something."""
        enough = self.since_start > self.grid.travel + 10 * self.grid.step
        return self.running and enough and self.learned >= _LEARNING_TIME

    @property
    def calibrated(self) -> bool:
        return self.learned >= _LEARNING_TIME

    @property
    def valves_may_be_shut(self) -> bool:
        least, most = sorted(abs(flow) for flow in self.observer.end_flows)
        flowing = most >= _SURGING or (least > _FLOWING and self._calm_for > self.grid.travel)
        return self.grid.has_block_valves and (self._stopped or not flowing)

    def step(self, readings: Table, alive: bool, transient_size: float, moving: bool, stopped: bool) -> None:
        grid, observer, step = self.grid, self.observer, self.grid.step
        self._stopped = stopped
        if self.running and not alive:
            self.running, self.stopped_by = False, "the readings broke off"
        self._calm_for = self._calm_for + step if transient_size < _FLOWING / 2 else 0.0
        if not self.running:
            self._idle += step
            if not (alive and self._start(readings)):
                return
        self.learned += step
        self.since_start += step
        self.open_ends_for -= step
        if self.since_start < grid.travel:
            observer.unsettle(1.0 - self.since_start / grid.travel)  # it began from a guess
        ends_shut = stopped and self.open_ends_for <= 0
        if self.bank.unspent == 0:
            self._rewind.clear()
        self._rewind.record(observer, readings, transient_size, moving, ends_shut)
        observer.step(readings, transient_size, moving and not self.suspicious, ends_shut)
        if observer.end_opened:
            self.open_ends()
            self.bank.forget_evidence()  # it rested on the end being shut

        if self.learned - step < _LEARNING_TIME / 2 <= self.learned:
            self.bank.restart()  # a fault as old as the calibration is part of it, and leaves no pattern
            uncertainty.expect_poor_meters(observer.state, observer.covariance, observer.at, observer.flow)
        learning = self.bank.strongest < NOTABLE or not self.calibrated
        self.bank.step(observer, transient_size, learning and self.since_start > 2 * grid.travel and not transient_size)
        if learning and not transient_size:
            uncertainty.learn_correlated_noise(
                observer.channels, step, min(max(5.0, (self.learned - _LEARNING_TIME) / 15), 150.0)
            )
        if observer.freedom:
            self.misfit += 0.1 * (observer.chi_square / observer.freedom - self.misfit)
        self._lost = self._lost + step if self.misfit > _LOST_MISFIT else 0.0
        self.surprises *= 1 - step / (2 * grid.travel + 60)
        self.recent_move = max(transient_size, self.recent_move * (1 - step / (2 * grid.travel + 60)))
        self.section_change *= 1 - step / (grid.travel + 30)
        self._kept_for += step * min(abs(observer.state.item(observer.at.flow)) / 100, 2.0)
        diverged = self.calibrated and (self._wild or self.surprises > _MOST_SURPRISES)
        if diverged or not self.misfit < 1e6 or self._lost > 3 * grid.travel + 30 * step:
            self.running, self.stopped_by = False, "it could not follow the line"
            return
        for leak in self.leaks:
            leak.pin(observer, flowing=not stopped)
            leak.step(observer, max(self.misfit, 1.0))
        if round(self.learned / step) % 20 == 0:
            self._wild = learning and not observer.plausible  # else a fault that is not yet taken in may explain it
            if (
                self.misfit < 2
                and self.surprises < 1
                and abs(observer.flow) > 50
                and learning
                and not moving
                and observer.plausible
            ):
                self._keep_calibration()

    def locate(self, match: Match, thorough: bool) -> Location:
        """Changes nothing. To be thorough takes as long as some hundred cycles."""
        return locate(self.observer, self.bank, match, min(len(self.observer.steps), len(self._rewind)) * thorough)

    def follow(self, match: Match, now: int) -> None:
        """Takes a new leak into the model."""
        at = self.locate(match, thorough=True)
        self.leaks.append(KnownLeak.found(self.observer, self.bank, self._rewind, match, at, now))
        self.bank.clear()
        self.misfit = 1.0

    def release(self, handle: int) -> None:
        """Stops following the leak with this onset. If it still flows it will be found again."""
        for leak in [each for each in self.leaks if each.onset == handle]:
            leak.release(self.observer)
            self.leaks.remove(leak)
            self.bank.clear()

    def discount(self, channel: int, seconds: float, doubt: float) -> None:
        """Undoes what a channel has taught the model in the last seconds, and leaves its zero in doubt [%].

        The bank weighs those seconds again, as a leak may have opened while the channel's fault hid it.
        """
        observer, cycles = self.observer, math.ceil(seconds / self.grid.step)
        self.bank.clear()
        if cycles > len(self._rewind):
            self._restore_calibration()
            observer.loosen_zero(channel, doubt)
            age = self._kept_for
            self._keep_calibration()
            self.running, self._kept_for, self.stopped_by = False, age, "a faulty instrument had misled it"
            return
        reading_offset = observer.channels["reading_offset"].copy()
        for ago, inputs in self._rewind.go_back(observer, cycles):
            inputs.readings["usable"][observer.channels["reading"][channel]] &= ago > cycles
            observer.step(*inputs)
            if ago <= cycles:
                self.bank.step(observer, inputs.transient_size, learning=False)
        observer.channels["reading_offset"] = reading_offset
        observer.loosen_zero(channel, doubt)
        self.misfit = 1.0

    def open_ends(self) -> None:
        self.open_ends_for = 60 + 2 * self.grid.travel

    def shut(self) -> None:
        """Rests the model until the line flows again."""
        self.running, self.shut_in, self.stopped_by = False, True, "the line has been shut in"
        self._restore_calibration()

    def relearn(self, leaks: Iterable[OlderLeak] = ()) -> None:
        """Takes the line as it now is for sound, but for these leaks."""
        self.observer = Observer(self.grid)
        self.leaks = [KnownLeak.assumed(self.observer, each) for each in list(leaks)[:MOST_LEAKS]]
        self._rewind.clear()
        self.bank.clear()
        self.running, self.learned = False, 0.0
        self._keep_calibration()

    def rezero(self, reading: int) -> None:
        """An instrument is back, perhaps recalibrated: its zero is learned again, and the jump is no fault."""
        observer = self.observer
        index = observer.channels["reading"].tolist().index(reading)
        observer.channels["reading_offset"][index] = observer.design_offset[index]
        gauge_zero = 3 * uncertainty.GAUGE_ZERO / self.grid.pressure_percent
        observer.loosen_zero(index, gauge_zero if index < observer.gauges else 3.0)
        self._rewind.clear()

    def end_flows(self, readings: Table) -> tuple[tuple[float, float], tuple[bool, bool]] | None:
        """The flows [%] at inlet and outlet, and whether a meter gave each. None while nothing shows them."""
        current, (inlet, outlet), percent = readings["current"], self.observer.end_meters, self.grid.flow_percent
        inflow = current.item(inlet) / percent if inlet >= 0 else math.nan
        outflow = current.item(outlet) / percent if outlet >= 0 else math.nan
        metered = not math.isnan(inflow), not math.isnan(outflow)
        if all(metered):
            return (inflow, outflow), metered
        if not (self.running or self.shut_in):
            return None
        modelled = self.observer.end_flows if self.running else (0.0, 0.0)
        return (inflow if metered[0] else modelled[0], outflow if metered[1] else modelled[1]), metered

    def reduced_pressures(self, readings: Table) -> Floats:
        """[%] by gauge, NaN for one that is not in use."""
        gauges = self.observer.channels[: self.observer.gauges]
        return np.asarray(
            readings["current"][gauges["reading"]] / self.grid.pressure_percent + gauges["reading_offset"]
        )

    def _start(self, readings: Table) -> bool:
        grid, observer = self.grid, self.observer
        ends, metered = self.end_flows(readings) or ((0.0, 0.0), (False, False))
        read = [each for each, known in zip(ends, metered, strict=True) if known]
        if self.shut_in and read and max(read) <= _FLOWING:
            self._pumping = 0.0
            return False
        pressure = self.reduced_pressures(readings)
        early = readings["count"][readings["hydraulic"]].max() < _FIRST_VALUES and self._idle < _FIRST_WAIT
        if np.count_nonzero(~np.isnan(pressure)) < 2 or (early and not self.learned):
            return False
        self._restore_calibration()
        implied = observer.implied_flows(pressure)
        flow = float(np.median(implied))
        if self.shut_in:
            # Pressure trapped between valves can fall along the line as if it flowed, but not evenly.
            flowing = bool(read) or (flow > 30 and np.abs(implied - flow).max() < 0.25 * flow)
            self._pumping = self._pumping + grid.step if flowing else 0.0
            if self._pumping < grid.travel + 5 * grid.step:
                return False
        observer.begin(pressure, float(np.mean(read)) if read else flow)
        # Interfaces have moved on unseen.
        moved_on = min(self._kept_for + (self._pumping if self.shut_in else self._idle), 3600.0) * self.calibrated
        observer.loosen_drops(observer.sections["sweep"] * (0.03 + observer.sections["swept"]) * moved_on)
        for leak in self.leaks:
            leak.resume(observer)
        self.bank.restart()
        self.running, self.shut_in, self._wild, self.misfit = True, False, False, 1.0
        self.since_start = self._idle = self._pumping = self._lost = self.surprises = 0.0
        return True

    def _keep_calibration(self) -> None:
        part, self._kept_for = self._calibration, 0.0
        self._kept = self.observer.state[part].copy(), self.observer.covariance[part, part].copy()

    def _restore_calibration(self) -> None:
        """Whatever made the model lose the line has spoilt what it learned last."""
        observer, part = self.observer, self._calibration
        rates = np.nan_to_num(observer.state[observer.at.leak : observer.at.growth])
        observer.state[:] = observer.covariance[:] = 0
        observer.state[part], observer.covariance[part, part] = self._kept
        observer.state[observer.at.leak : observer.at.growth] = rates
