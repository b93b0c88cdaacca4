"""Raises and clears set-up findings.

A mistake in the set-up is there from the first sample. So once an instrument has been seen to fit, whatever it does
later is for validation and the detectors: a leak, a pig or a calibration is never put down to the line file.
"""

import hashlib
import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

import numpy as np

from analyzer.instruments.setup import meter_order, signals
from analyzer.instruments.setup.levels import RawReadings
from analyzer.instruments.setup.meter_order import MeterOrder
from analyzer.instruments.setup.mismatch import Mismatch
from analyzer.instruments.setup.survey import Survey, stretches_of, survey
from pipeline.line import Line
from pipeline.records import SetupFinding
from pipeline.text import listed
from pipeline.times import SECOND
from pipeline.units import Floats

_SHORTEST_WINDOW = 120.0  # [s] for a level, so that it holds two values of a tag that comes once a minute
_MEMORY = 900.0  # [s] in which such a tag changes often enough to be told from a copy
_LASTING = 300.0  # [s] before a mismatch is reported; the model is then still learning
_OFTEN, _SELDOM = 30.0, 120.0  # [s] between surveys, while something is about to be decided and while not
_FULL_FLOW = 0.4  # of nominal; what fits at this flow has been checked for good
_LEAST_FLOW = 0.1  # of nominal; below it, friction shows little
_IN_USE = ("loss", "static_head")  # kinds of finding that block, but may leave their tags in use


@dataclass(frozen=True)
class _Seen:
    mismatch: Mismatch
    since: int
    flow: float  # share of nominal at which it showed
    finding: SetupFinding | None = None  # once reported


class SetupChecks:
    """Give it every cycle's values, and call `check` every quarter of a minute or so."""

    def __init__(self, line: Line, step: float) -> None:
        self._line, self._step, self._stretches = line, step, stretches_of(line)
        # A level has to span a wave's way there and back.
        self._window = max(_SHORTEST_WINDOW, *(2 * each.travel for each in self._stretches))
        self._raw = RawReadings(len(line.tags), step, max(_MEMORY, self._window))
        self._orders = [MeterOrder(each) for each in self._stretches if len(each.meters) > 1]
        self._seen: list[_Seen] = []
        self._unread = set(range(len(line.tags)))
        self._in_range: set[int] = set()
        self._fitted: dict[int, float] = {}  # by instrument, the highest share of nominal flow at which it has fitted
        self._fitting: dict[int, tuple[int, float]] = {}  # by instrument: since when, and the least flow since
        self._survey_at: float = 0  # when the next is due
        self._slot_at = self._checked_at = self._began = 0
        self._withdrawn: list[SetupFinding] = []
        self.left_out: frozenset[int] = frozenset()  # the instruments that must not be used

    @property
    def standing(self) -> list[SetupFinding]:
        return [each.finding for each in self._seen if each.finding]

    @property
    def blocking(self) -> str:
        """Why the line cannot be judged, or empty."""
        if tags := [tag for finding in self.standing if finding.blocks for tag in finding.tags]:
            return f"The line file does not fit the readings of {listed(dict.fromkeys(tags), 4)}."
        return "Checking the set-up." if any(each.mismatch.blocks for each in self._seen) else ""

    def take(self, values: Floats) -> None:
        """A cycle's values in SI as they came, NaN for none."""
        self._raw.append(values)

    def check(self, now: int, out_of_use: Collection[int] = (), leak_open: bool = False) -> list[SetupFinding]:
        """The findings that are new or cleared. Instruments in `out_of_use` are not looked at.

        While a leak is open nothing more is left out, as that would take away what it is followed by.
        """
        before, elapsed = self.standing + self._withdrawn, (now - (self._checked_at or now)) / SECOND
        self._began, self._checked_at, self._withdrawn = self._began or now, now, []
        if self._unread and not np.isnan(self._raw.last(elapsed)[:, list(self._unread)]).all():
            self._survey_at = now
        if now >= self._survey_at:
            self._survey(now, list(out_of_use))
        if self._orders and now >= self._slot_at:
            self._follow_meters(now, out_of_use)
        if not (before or self._seen or self.left_out):
            return []
        self._seen = [each for each in self._seen if not set(each.mismatch.columns) <= set(out_of_use)]
        wrong = frozenset(column for each in self._seen for column in each.mismatch.left_out)
        self.left_out = wrong & self.left_out if leak_open else wrong
        standing = self.standing
        ids = {finding.id for finding in standing}
        cleared = [replace(finding, at=now, cleared=True) for finding in before if finding.id not in ids]
        return cleared + [finding for finding in standing if finding not in before]

    def assume(self, findings: Iterable[SetupFinding]) -> None:
        """Goes on from what an earlier engine reported. Each stands until the readings show that it is mended."""
        tags, self._survey_at = self._line.tags, 0
        self._seen = [replace(each, finding=None) for each in self._seen]
        for finding in findings:
            kind, known = finding.id.partition("-")[0], set(finding.tags) <= set(tags)
            columns = tuple(tags.index(tag) for tag in finding.tags) if known else ()
            order = next((each for each in self._orders if each.columns == columns), None)
            if not known or (kind == meter_order.KIND and not order):
                self._withdrawn.append(finding)
                continue
            if order and kind == meter_order.KIND:
                order.swapped = True
            left_out = columns if finding.blocks and kind not in _IN_USE else ()
            mismatch = Mismatch(kind, columns, finding.problem, finding.blocks, left_out)
            self._seen = [each for each in self._seen if not _overlap(each.mismatch, mismatch)]
            self._seen.append(_Seen(mismatch, finding.at, 0.0 if kind == "static_head" else 2 * _LEAST_FLOW, finding))
            self._forget(columns)
        self.left_out = frozenset(column for each in self._seen for column in each.mismatch.left_out)

    def restore(self, column: int) -> None:
        """An operator says that the instrument is mended. Only an event could show that of swapped meters."""
        for place, order in enumerate(self._orders):
            if column in order.columns and order.swapped:
                self._orders[place] = MeterOrder(order.stretch)
        self._survey_at = 0

    def _forget(self, columns: tuple[int, ...]) -> None:
        self._in_range -= set(columns)
        for column in columns:
            self._fitted.pop(column, None)
            self._fitting.pop(column, None)

    def _survey(self, now: int, out_of_use: list[int]) -> None:
        rows = self._raw.held(max(_MEMORY, self._window))
        rows[:, out_of_use] = np.nan
        found = survey(self._line, self._stretches, rows, self._step, self._window)
        self._unread -= {*found.read, *out_of_use}
        self._seen = [each for each in self._seen if not self._is_mended(each, found)]
        for mismatch in found.mismatches:
            self._note(now, mismatch, max(found.flows.get(column, 0.0) for column in mismatch.columns))
        self._count_fits(now, found)

        hydraulic = [column for column in found.read if self._line.instruments[column].quantity != "temperature"]
        unchecked = any(self._fitted.get(column, 0.0) < _FULL_FLOW for column in hydraulic)
        deciding = any(each.finding is None for each in self._seen) or not self._in_range >= set(self._fitting)
        if now - self._began < self._window * SECOND:
            self._survey_at = now
        elif deciding or self._seen or unchecked or found.twins or not found.read:
            self._survey_at = now + (_OFTEN if deciding else _SELDOM) * SECOND
        else:
            self._survey_at = math.inf

    def _is_mended(self, seen: _Seen, found: Survey) -> bool:
        """Only a look that could have shown it again counts: a standing line hides most mistakes."""
        mismatch = seen.mismatch
        if mismatch.kind == meter_order.KIND or any(_overlap(mismatch, each) for each in found.mismatches):
            return False
        read = [column for column in mismatch.columns if column in found.read]
        if mismatch.kind in (signals.RANGE, signals.COPY):
            return bool(read) and not (mismatch.kind == signals.COPY and found.twins.issuperset(read))
        least = min(seen.flow / 2, _FULL_FLOW) if seen.flow >= _LEAST_FLOW else 0.0
        return bool(read) and all(found.flows.get(column, -1.0) >= least for column in read)

    def _note(self, now: int, mismatch: Mismatch, flow: float) -> None:
        earlier = [each for each in self._seen if _overlap(each.mismatch, mismatch)]
        unseen = any(column not in self._fitted for column in mismatch.columns)
        if mismatch.may_be_leak and not unseen:
            mismatch = replace(mismatch, left_out=())  # as in a rupture at a start, which the balance must alarm
        reported = next((each.finding for each in earlier if each.finding), None)
        if reported:
            # A leak or a move may blur a mistake that was once clear, so only the same tags can reword it.
            if len(earlier) > 1 or earlier[0].mismatch.columns != mismatch.columns:
                return
            if earlier[0].mismatch.kind != mismatch.kind and not (mismatch.blocks and mismatch.left_out):
                return
            if earlier[0].mismatch.kind == mismatch.kind:
                kept = earlier[0].mismatch if earlier[0].mismatch.left_out else mismatch
                self._seen[self._seen.index(earlier[0])] = replace(earlier[0], mismatch=kept)
                return
        elif not earlier and not self._is_first_chance(mismatch, flow):
            return
        since = min((each.since for each in earlier), default=now)
        lasted = now - since >= max(_LASTING, self._window) * SECOND
        self._seen = [each for each in self._seen if each not in earlier]
        self._seen.append(_Seen(mismatch, since, flow, as_finding(self._line, now, mismatch) if lasted else None))

    def _is_first_chance(self, mismatch: Mismatch, flow: float) -> bool:
        """Could it not have shown before, as one of its tags is new or the line has never flowed nearly so fast?"""
        if mismatch.kind in (signals.RANGE, signals.COPY):
            return mismatch.kind == signals.COPY or not self._in_range.issuperset(mismatch.columns)
        fitted = min(self._fitted.get(column, -math.inf) for column in mismatch.columns)
        return fitted < _FULL_FLOW and flow > 2 * fitted + _LEAST_FLOW

    def _count_fits(self, now: int, found: Survey) -> None:
        named = {
            column for each in (*found.mismatches, *(seen.mismatch for seen in self._seen)) for column in each.columns
        }
        fitting = {}
        for column in set(found.read) - named:
            since, least = self._fitting.get(column, (now, math.inf))
            least = min(least, found.flows.get(column, -1.0))
            if now - since < self._window * SECOND:
                fitting[column] = since, least
                continue
            self._in_range.add(column)
            if least >= 0:
                self._fitted[column] = max(self._fitted.get(column, 0.0), least)
            fitting[column] = now, found.flows.get(column, -1.0)
        self._fitting = fitting

    def _follow_meters(self, now: int, out_of_use: Collection[int]) -> None:
        self._slot_at = now + round((meter_order.SLOT - self._step / 2) * SECOND)
        for order in self._orders:
            mine = [each for each in self._seen if each.mismatch.kind == meter_order.KIND]
            mine = [each for each in mine if each.mismatch.columns == order.columns]
            if order.swapped is not False and (mine or not self.left_out.intersection(order.columns)):
                unused = [column for column in (*self.left_out, *out_of_use) if column not in order.columns]
                order.update(self._raw.last(meter_order.SLOT), unused)
            if order.swapped and not mine:
                self._seen.append(_Seen(order.mismatch(), now, 0.0, as_finding(self._line, now, order.mismatch())))
            elif mine and not order.swapped:
                self._seen.remove(mine[0])


def as_finding(line: Line, now: int, mismatch: Mismatch) -> SetupFinding:
    tags = tuple(line.tags[column] for column in mismatch.columns)
    digest = hashlib.sha256("\n".join(tags).encode()).hexdigest()[:10]
    return SetupFinding(line.id, now, f"{mismatch.kind}-{digest}", tags, mismatch.problem, mismatch.blocks)


def _overlap(one: Mismatch, other: Mismatch) -> bool:
    return not set(one.columns).isdisjoint(other.columns)
