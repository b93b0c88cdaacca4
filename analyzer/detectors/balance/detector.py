"""Inflow less outflow less line pack, over windows from half a minute to a day."""

import math

import numpy as np
from numpy.typing import NDArray

from analyzer.detectors.balance.disagreement import AT_REST, Disagreement, Excuse
from analyzer.detectors.balance.imbalance import Imbalance
from analyzer.detectors.balance.ledger import MARK_EVERY, Ledger
from analyzer.detectors.balance.meter_check import Cause, Check, check_meters, means_of
from analyzer.detectors.balance.totals import FINE_SPAN, Column
from analyzer.detectors.balance.windows import NOISE_Z, WINDOWS, Windows, lost_since_each, weigh
from analyzer.events.sensitivity import NINE_IN_TEN, SLOW_WITHIN, WITHIN, Sensitivity
from analyzer.events.sighting import ENDED_SHARE, Level, Sighting
from analyzer.kernels.compiled import Table
from analyzer.model.grid import Grid
from pipeline.records import Curve, Finding, Plot
from pipeline.times import SECOND

BROKEN_STEP = 20.0  # [%] a meter that steps by more is not merely out, and no longer follows the flow
_SUPPORT = 0.12  # [%] the least that counts towards an event that is already open
_LEAST_FLOW = 25.0  # [%] below which a leak may only have run out of pressure
_UNSEEN_WANDER = 0.15  # [%] by which the meters may hide a leak, too little to show as a surplus
_OWN_TRANSIENT = 0.35  # share of a leak's first ten minutes that the move it causes leaves in doubt


class FlowBalance:
    """Call `take` in every cycle. The line needs meters at two stations."""

    def __init__(self, grid: Grid, readings: Table) -> None:
        self._grid, self._readings = grid, readings
        self.ledger = Ledger(grid, readings)
        self.imbalance: float | None = None  # [m3/s] over the last minute
        self.sensitivity = Sensitivity()
        self.stepped: list[tuple[int, float]] = []  # meters found to have stepped, and by how much [%]; take them
        self._windows: Windows | None = None
        self._open: Imbalance | None = None
        self._since = -math.inf  # [s] earlier losses belong to an imbalance that has ended
        self._marked_at = -math.inf
        self._transient_size = 0.0
        self._watchful = False  # some window is halfway to its limit, so it is looked at twice as often

    def take(self, now: int, sampled: bool, transient_size: float, learning: bool) -> Sighting | None:
        """`sampled` says that this cycle had a sample, and `learning` that no leak is open."""
        ledger = self.ledger
        ledger.take()
        self._transient_size = max(self._transient_size, transient_size)
        spacing = MARK_EVERY if self._transient_size or self._watchful or not learning else 2 * MARK_EVERY
        if now / SECOND - self._marked_at < spacing - 1e-6 or not (sampled or ledger.holding):
            return None
        self._marked_at, transient_size, self._transient_size = now / SECOND, self._transient_size, 0.0
        if not ledger.mark(now, transient_size, learning and self._open is None):
            return None
        if not ledger.disagreement.first and self._never_at_rest():
            self._since = now / SECOND  # an imbalance that is there from the first sample is a set-up finding
        self._windows = windows = weigh(ledger.marks.rows, ledger.pipe, self._since, ledger.scatter)
        known = [lost for lost in windows.lost[1:4].tolist() if math.isfinite(lost)]
        self.imbalance = known[0] * self._grid.flow_percent if known and ledger.metering else None
        self.sensitivity = self._find_sensitivity()
        return self._judge(now, windows)

    def ceiling(self, since: int) -> float:
        """[m3/s] the most that can have been leaking of late, by the windows after `since`, while the line flows."""
        ledger, windows = self.ledger, self._windows
        if windows is None or self.imbalance is None or abs(ledger.flow) < _LEAST_FLOW or not ledger.disagreement.ready:
            return math.inf
        # A surplus shows that the meters are out by as much, and so proves no more than a loss of that size.
        most = np.abs(windows.lost) + windows.moves + windows.curve + 3 * windows.noise + windows.wander / 2
        recent = windows.span <= min(self._marked_at - since / SECOND, FINE_SPAN / 2)
        return float(np.fmin.reduce(most, where=recent, initial=math.inf)) * self._grid.flow_percent

    def _find_sensitivity(self) -> Sensitivity:
        """What its own rule would alarm, were the line to go on as it is now."""
        ledger, windows, grid = self.ledger, self._windows, self._grid
        if windows is None or not ledger.disagreement.ready or self.imbalance is None or abs(ledger.flow) < AT_REST:
            return Sensitivity()
        if ledger.reach[1] - ledger.reach[0] < 0.9 * grid.length:
            return Sensitivity()
        # A window of eight minutes fits in the time allowed. The newest shorter one says what it will be like.
        recent = next(index for index in (3, 2, 1) if math.isfinite(windows.lost.item(index)))
        span, lost, moves, curve, wander, noise = [each.item(recent) for each in windows[:6]]
        fixed = curve + wander + max(-lost - moves - 2 * noise, 0.0)  # a surplus hides as much of a leak

        def least(window: float) -> float:
            return fixed + (moves * span + (NOISE_Z + NINE_IN_TEN) * noise * math.sqrt(span * window)) / window

        waits = max(map(self._readings["usual_gap"].item, ledger.meters))
        own = _OWN_TRANSIENT * (1 + 2 / len(ledger.gauges)) + waits / WITHIN
        sudden = (least(float(WINDOWS[4])) * (1 + own) + _UNSEEN_WANDER) * grid.flow_percent
        # A meter's step that has been allowed for may be a leak right beside that meter.
        excused = any(not each.accepted for each in ledger.disagreement.excuses)
        whole = ledger.reach == (grid.positions[0], grid.positions[-1]) and not excused
        slow = (least(SLOW_WITHIN / 2) + _UNSEEN_WANDER) * grid.flow_percent
        return Sensitivity(sudden, sudden if whole else math.inf, WITHIN + 2 * waits * (waits > MARK_EVERY), slow)

    def accept(self, tag: str, outflow: float) -> float:
        """An operator puts the imbalance down to a meter. Returns its size [m3/s]. `outflow` is the open leaks'."""
        ledger = self.ledger
        seen = min(max(self.imbalance or 0.0, 0.0), outflow) if abs(ledger.flow) >= _LEAST_FLOW else 0.0
        size = self._open.rate if self._open else seen / self._grid.flow_percent
        ledger.disagreement.excuses.append(
            Excuse(tag, ledger.flow if abs(ledger.flow) >= _LEAST_FLOW else 100.0, size, True)
        )
        self.begin_again()
        return (size + ledger.disagreement.unsound) * self._grid.flow_percent

    def begin_again(self) -> None:
        """What the windows hold has been accounted for."""
        self._open, self._since = None, self._marked_at

    def meter_changed(self) -> None:
        """A meter has been left out for a wrong set-up, or taken back. A sound disagreement still holds."""
        if self.ledger.disagreement.unsound or not self.ledger.disagreement.ready:
            self.ledger.disagreement = Disagreement()
            self.begin_again()

    def withdraw_excuses(self, tag: str, accepted: bool) -> None:
        """The meter is said to be sound. If it still reads as it did, that is an imbalance again."""
        disagreement = self.ledger.disagreement
        disagreement.excuses = [each for each in disagreement.excuses if (each.tag, each.accepted) != (tag, accepted)]

    def _never_at_rest(self) -> bool:
        first = self.ledger.marks.rows[:2]
        return len(first) < 2 or abs(means_of(first)[0]) >= AT_REST

    def _judge(self, now: int, windows: Windows) -> Sighting | None:
        found = self._open
        share = 1.0 if found and self._marked_at - found.seen_at > FINE_SPAN else ENDED_SHARE
        if found and self.ceiling(round(found.seen_at * SECOND)) < share * found.rate * self._grid.flow_percent:
            self.begin_again()
            return None
        self._watchful = bool(np.count_nonzero(2 * np.abs(windows.lost) > windows.allowance))
        if not self._watchful:
            return None
        # A long window remembers a loss that is over, so its newest part must show it too.
        lasting = windows.latest * np.sign(windows.lost) > 0.5 * np.abs(windows.lost)
        beyond = np.flatnonzero(lasting & (np.abs(windows.lost) > windows.allowance))
        losing = beyond[windows.lost[beyond] > 0]
        if len(beyond) and self._open is None:
            index = int(losing[0] if len(losing) else beyond[0])
            onset, size = self._onset(windows.span.item(index), windows.lost.item(index))
            check = self._check_meters(onset, size)
            if check.cause in (Cause.METER, Cause.TOO_SOON):
                return None
            if size > 0:
                self._open = Imbalance(self._grid, self.ledger, onset, size, self._reason(check))
        if len(losing) and self._open:
            return self._alarm(now, windows, losing, self._open)
        shown = np.flatnonzero(lasting & (windows.lost > windows.allowance - windows.wander + _SUPPORT))
        if not len(shown):
            return None
        span, rate = windows.span.item(shown[0]), windows.lost.item(shown[0]) * self._grid.flow_percent
        finding = Finding("flow_balance", now, None, rate, self._reason(Check(Cause.LINE)), self._plot(span))
        return Sighting(finding, Level.SUPPORT, now - round(span * SECOND), *self.ledger.reach, rate)

    def _onset(self, span: float, lost: float) -> tuple[float, float]:
        """The time [s] from which a steady imbalance best explains the window, and its size [%]."""
        rows = self.ledger.marks.between(max(self._marked_at - 2 * span - 60, self._since), self._marked_at)
        volumes, doubts = lost_since_each(rows, *self.ledger.pipe)[:, :-1]
        spans = self._marked_at - rows[:-1, Column.TIME]
        best = int(np.nanargmax((math.copysign(1, lost) * volumes - doubts / 4) / np.sqrt(spans)))
        return self._marked_at - spans.item(best), volumes.item(best) / spans.item(best)

    def _check_meters(self, onset: float, size: float) -> Check:
        ledger = self.ledger
        if self._marked_at - onset > FINE_SPAN / 4 or abs(ledger.flow) < AT_REST:
            return Check(Cause.UNKNOWN, self._likelier_meter(onset, size))
        check = check_meters(ledger.marks, onset, size, ledger.pipe.travel, ledger.pressure_noise())
        if check.cause == Cause.METER:
            reading = ledger.meters[check.meter]
            if abs(check.size) < BROKEN_STEP:
                excuse = Excuse(self._grid.line.tags[reading], ledger.flow, check.size, accepted=False)
                ledger.disagreement.excuses.append(excuse)
                ledger.recount(onset, check.size)
            else:
                self.begin_again()
            self.stepped.append((reading, check.size * (1 - 2 * check.meter)))
        return check

    def _likelier_meter(self, onset: float, size: float) -> int:
        """The meter whose reading has done nearly all of the parting, or -1."""
        marks = self.ledger.marks
        before, after = marks.between(onset - FINE_SPAN / 4, onset), marks.between(self._marked_at - 300, math.inf)
        shares = (means_of(after) - means_of(before))[:2] * (1, -1) / size
        return int(np.argmax(shares)) if abs(shares.min()) < 0.2 else -1

    def _reason(self, check: Check) -> str:
        reason = "More flows in than flows out, and line pack does not explain it."
        if check.cause != Cause.UNKNOWN or check.meter < 0:
            return reason
        tag = self._grid.line.tags[self.ledger.meters[check.meter]]
        return f"{reason} The cause is unknown: a leak near the meter {tag}, or an error of that meter."

    def _alarm(self, now: int, windows: Windows, losing: NDArray[np.intp], found: Imbalance) -> Sighting:
        percent = self._grid.flow_percent
        found.update(self._marked_at, windows, losing)
        position, low, high = found.place or (None, *self.ledger.reach)
        rate, least = found.rate * percent, float(np.max((windows.lost - windows.allowance)[losing[:2]])) * percent
        finding = Finding("flow_balance", now, position, rate, found.reason, self._plot(found.span))
        onset = round(found.onset * SECOND)
        return Sighting(finding, Level.ALARM, onset, low, high, rate, volume=found.volume * percent, least=least)

    def _plot(self, span: float) -> Plot:
        rows = self.ledger.marks.between(self._marked_at - max(3 * span, 1200.0), math.inf)
        rows = rows[:: -max(len(rows) // 80, 1)][::-1].copy()
        times = rows[:, Column.TIME]
        means = -np.diff(lost_since_each(rows, *self.ledger.pipe)[0]) / np.diff(times) * self._grid.flow_percent
        known = np.isfinite(means)
        curve = Curve("Imbalance", tuple(times[1:][known].tolist()), tuple(means[known].tolist()))
        return Plot("time", "flow", "Time", "Inflow less outflow and line pack", (curve,))
