"""Surveys the line until its instruments have fitted, and follows each mismatch from its first sight to its end."""

import math
from dataclasses import dataclass, replace

import numpy as np

from analyzer.instruments.history import column_means
from analyzer.instruments.setup.fits import FULL_FLOW, LEAST_FLOW, Fits, shows_more
from analyzer.instruments.setup.levels import SLOT, RawReadings
from analyzer.instruments.setup.mismatch import Mismatch
from analyzer.instruments.setup.signals import COPY, RANGE
from analyzer.instruments.setup.stretch import Stretch
from analyzer.instruments.setup.survey import Survey, survey
from pipeline.line import Line
from pipeline.times import SECOND

_SHORTEST_WINDOW = 120.0  # [s] for a level, so that it holds two values of a tag that comes once a minute
_MEMORY = 900.0  # [s] in which such a tag changes often enough to be told from a copy
_LASTING = 300.0  # [s] before a mismatch is reported, while the model is still learning, or cleared
_MOVED = 0.02  # of the reading, and as much again of nominal flow or its surge; no check turns on less
_OFTEN, _SELDOM = 30.0, 120.0  # [s] between surveys, while something is about to be decided and while not


@dataclass(frozen=True)
class _Seen:
    mismatch: Mismatch
    since: int
    flow: float  # share of nominal at which it showed
    lasted: bool
    assumed: bool = False  # from an earlier engine, whose line file may have been another
    mended_since: float = math.inf


class LevelChecks:
    def __init__(self, line: Line, stretches: list[Stretch]) -> None:
        self._line, self._stretches = line, stretches
        # A level has to span a wave's way there and back.
        self._window = max(_SHORTEST_WINDOW, *(2 * each.travel for each in stretches))
        self.span = max(_MEMORY, self._window)  # [s] of readings that it needs
        self._hydraulic = {column for each in stretches for column in each.stations}
        self._fits = Fits(self._window)
        self._seen: list[_Seen] = []
        self._unread = list(range(len(line.tags)))
        self._due: float = 0  # when the next survey is
        self._updated_at: int | None = None
        self._idle = False  # nothing is about to be decided, so only other readings could show more
        self._stood, self._moved_at = np.full(len(line.tags), np.nan), 0  # the readings since they last moved
        self._least_move = np.full(len(line.tags), _MOVED * line.nominal_flow)
        for each in stretches:
            self._least_move[each.gauges] *= each.impedance

    @property
    def suspected(self) -> list[Mismatch]:
        """All, however new."""
        return [each.mismatch for each in self._seen]

    @property
    def lasting(self) -> list[Mismatch]:
        return [each.mismatch for each in self._seen if each.lasted]

    @property
    def complete(self) -> bool:
        """Every gauge and meter that has been read has fitted the others in full flow."""
        read = self._hydraulic.intersection(self._fits.first_read)
        return bool(read) and self._fits.is_complete(read)

    def update(self, now: int, raw: RawReadings, out_of_use: list[int]) -> None:
        elapsed, self._updated_at = (now - (self._updated_at or now)) / SECOND, now
        if self._seen and out_of_use:
            self._seen = [each for each in self._seen if not set(each.mismatch.columns).issubset(out_of_use)]
        unread = [column for column in self._unread if column not in out_of_use]
        if now >= self._due and self._idle and not self._has_moved(now, raw):
            self._due = now + _SELDOM * SECOND
        if now >= self._due or (unread and not np.isnan(raw.last(elapsed)[:, unread]).all()):
            self._survey(now, raw, out_of_use)

    def survey_soon(self) -> None:
        self._due, self._idle = 0, False

    def assume(self, mismatches: list[Mismatch], at: int) -> None:
        """These were reported by an earlier engine, and any others were not."""
        others = [each for each in self._seen if not any(each.mismatch.overlaps(old) for old in mismatches)]
        # The flow at which they were found is not stored, and only a head at rest can be cleared without any.
        self._seen = others + [
            _Seen(each, at, 0.0 if each.kind in ("static_head", "no_pressure") else 2 * LEAST_FLOW, True, True)
            for each in mismatches
        ]
        self.survey_soon()

    def _has_moved(self, now: int, raw: RawReadings) -> bool:
        """Lately enough for a survey to have something to add. A line may stand, or run with a dead tag, for days."""
        means = column_means(raw.last(SLOT))
        moved = np.abs(means - self._stood) > self._least_move + _MOVED * np.abs(means)
        if moved.any() or (np.isnan(self._stood) > np.isnan(means)).any():
            self._stood, self._moved_at = np.where(np.isnan(means), self._stood, means), now
        return now - self._moved_at < (2 * self._window + _LASTING) * SECOND

    def _survey(self, now: int, raw: RawReadings, out_of_use: list[int]) -> None:
        rows, fits = raw.held(self.span), self._fits
        rows[:, out_of_use] = np.nan
        reported = {column for each in self.lasting for column in each.left_out}
        found = survey(self._line, self._stretches, rows, raw.step, self._window, reported)
        fits.first_read = dict.fromkeys(found.read, now) | fits.first_read
        self._unread = [column for column in self._unread if column not in fits.first_read]
        self._clear_mended(now, found)
        for mismatch in found.mismatches:
            self._note(now, mismatch, found)
        doubted = [each for each in (*found.mismatches, *self.suspected) if each.blocks or each.left_out]
        fits.count(now, found, {column for each in doubted for column in each.columns})

        self._idle = False
        if now - min(fits.first_read.values(), default=-math.inf) < self._window * SECOND:
            self._due = now
        elif fits.undecided or any(not each.lasted or each.mended_since <= now for each in self._seen):
            self._due = now + _OFTEN * SECOND
        elif self._seen or found.twins or not self.complete:
            self._due = now + _SELDOM * SECOND
            # Twins in a flowing line are counted through their small changes; at rest all meters may read zero.
            self._idle = not found.twins or max(found.flows.values(), default=0) < LEAST_FLOW
        else:
            self._due = math.inf

    def _clear_mended(self, now: int, found: Survey) -> None:
        """A move widens every allowance for a while, so what was reported must be seen to fit for longer than that."""
        before, self._seen = self._seen, []
        for seen in before:
            since = min(seen.mended_since, now) if _is_mended(seen, found) else math.inf
            if now - since < (max(_LASTING, self._window) * SECOND if seen.lasted else 0):
                self._seen.append(replace(seen, mended_since=since))

    def _note(self, now: int, mismatch: Mismatch, found: Survey) -> None:
        flow = max(found.flows.get(column, 0.0) for column in mismatch.columns)
        earlier = [each for each in self._seen if each.mismatch.overlaps(mismatch)]
        if not (earlier or self._fits.is_first_chance(mismatch, flow)):
            return
        if not all(_gives_way(each, mismatch, flow, found) for each in earlier):
            return
        since = min((each.since for each in earlier), default=now)
        first_read = max(self._fits.first_read[column] for column in mismatch.columns)
        if mismatch.may_be_leak and since - first_read > self._window * SECOND:
            mismatch = replace(mismatch, left_out=())  # as in a rupture at the first start, which must be alarmed
        lasted = any(each.lasted for each in earlier) or now - since >= max(_LASTING, self._window) * SECOND
        self._seen = [each for each in self._seen if each not in earlier] + [_Seen(mismatch, since, flow, lasted)]


def _gives_way(seen: _Seen, mismatch: Mismatch, flow: float, found: Survey) -> bool:
    """A leak or a move may blur a mistake that was once clear, so only a better look replaces what was reported."""
    narrower = seen.mismatch.blocks and mismatch.explained and set(mismatch.columns) < set(seen.mismatch.columns)
    narrower &= sum(seen.mismatch.overlaps(each) for each in found.mismatches) == 1
    return not seen.lasted or seen.assumed or narrower or (shows_more(flow, seen.flow) and seen.mismatch.kind != RANGE)


def _is_mended(seen: _Seen, found: Survey) -> bool:
    """Only a look that could have shown it again counts: a standing line hides most mistakes."""
    mismatch = seen.mismatch
    if any(mismatch.overlaps(each) for each in found.mismatches):
        return False
    if not (read := [column for column in mismatch.columns if column in found.read]):
        return not seen.lasted
    if mismatch.kind in (RANGE, COPY):
        return mismatch.kind == RANGE or not found.twins.issuperset(read)
    least = min(seen.flow / 2, FULL_FLOW) if seen.flow >= LEAST_FLOW else 0.0
    return all(found.flows.get(column, -1.0) >= least for column in read)
