"""Runs the set-up checks, and turns what they find into findings that are raised once and cleared once."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import replace

from analyzer.instruments.history import column_means
from analyzer.instruments.setup.level_checks import LevelChecks
from analyzer.instruments.setup.levels import SLOT, RawReadings
from analyzer.instruments.setup.meter_order import MeterOrder
from analyzer.instruments.setup.mismatch import Mismatch
from analyzer.instruments.setup.survey import stretches_of
from analyzer.instruments.setup.waves import WaveTiming
from pipeline.line import Line
from pipeline.records import SetupFinding
from pipeline.text import listed
from pipeline.times import SECOND
from pipeline.units import Floats

_KEPT_IN_USE = ("loss", "friction", "static_head", "no_pressure")  # kinds of finding that block, and leave nothing out


class SetupChecks:
    """Give it every cycle's values, and call `check` every quarter of a minute or so."""

    def __init__(self, line: Line, step: float) -> None:
        stretches = stretches_of(line)
        self._line, self._levels = line, LevelChecks(line, stretches)
        self._orders = [MeterOrder(each) for each in stretches if len(each.meters) > 1]
        timings = [WaveTiming(each) for each in stretches if len(each.gauges) > 2]
        self._watches: list[MeterOrder | WaveTiming] = [*self._orders, *timings]  # they wait for an event on the line
        spans = [self._levels.span, *(each.span for each in self._watches)]
        self._raw = RawReadings(len(line.tags), step, max(spans))
        self._slot_at = 0  # when the watches are next due
        self._standing: dict[str, SetupFinding] = {}  # by id
        self.blocking = ""  # why the line cannot be judged
        self.left_out: frozenset[int] = frozenset()  # the instruments that must not be used

    @property
    def standing(self) -> list[SetupFinding]:
        return list(self._standing.values())

    @property
    def untested(self) -> list[str]:
        """What the readings have so far given no chance to check, as sentences."""
        tags = self._line.tags
        flow = "The gauges and meters have not all been seen to fit each other in steady flow."
        return [flow] * (not self._levels.complete and not self._standing) + [
            f"No change of flow has shown that {tags[each.columns[0]]} and {tags[each.columns[1]]} are not swapped."
            for each in self._orders
            if not (each.confirmed or each.mismatch)
        ]

    def take(self, values: Floats) -> None:
        """A cycle's values in SI as they came, NaN for none."""
        self._raw.append(values)

    def check(self, now: int, out_of_use: Sequence[int] = (), leak_open: bool = False) -> list[SetupFinding]:
        """The findings that are new, reworded or cleared. The instruments in `out_of_use` are not looked at.

        Tags are left out at first sight, before they can teach the model or upset the balance. While a leak is open
        no more are, as that would take away what it is followed by.
        """
        self._levels.update(now, self._raw, list(out_of_use))
        watching, unused = [each for each in self._watches if not each.confirmed], [*self.left_out, *out_of_use]
        if watching and now >= self._slot_at:
            self._slot_at = now + round((SLOT - self._raw.step / 2) * SECOND)
            means = column_means(self._raw.last(SLOT))
            for watch in watching:
                watch.update(self._raw, means, unused)
        for order in self._orders:
            order.watch_front(self._raw, unused)
        shown = [each.mismatch for each in self._watches if each.mismatch]
        suspected = self._levels.suspected + shown
        if not (suspected or self._standing or self.blocking or self.left_out):
            return []
        wrong = frozenset(column for each in suspected for column in each.left_out)
        self.left_out = wrong & self.left_out if leak_open else wrong
        lasting = [each for each in self._levels.lasting + shown if not set(each.columns).issubset(out_of_use)]
        changes = self._report(now, lasting)
        self._block(checking=any(each.blocks for each in self._levels.suspected))
        return changes

    def assume(self, findings: Iterable[SetupFinding]) -> None:
        """Goes on from what an earlier engine reported. Each stands until the readings show that it is mended."""
        self._standing, tags = {finding.id: finding for finding in findings}, self._line.tags
        of_levels, at = [], 0
        for finding in (each for each in self._standing.values() if set(each.tags).issubset(tags)):
            kind, columns = finding.id.partition("-")[0], tuple(tags.index(tag) for tag in finding.tags)
            left_out = columns if finding.blocks and kind not in _KEPT_IN_USE else ()
            mismatch, at = Mismatch(kind, columns, finding.problem, finding.blocks, left_out), finding.at
            self.left_out |= set(left_out)
            if kind not in (*MeterOrder.KINDS, *WaveTiming.KINDS):
                of_levels.append(mismatch)
            for watch in self._watches:
                if kind in watch.KINDS and watch.covers(columns):
                    watch.mismatch, watch.confirmed = mismatch, False
        self._levels.assume(of_levels, at)
        self._block(checking=False)

    def restore(self, column: int) -> None:
        """An operator says that the instrument is mended, which for some findings only an event could show."""
        for watch in self._watches:
            if watch.mismatch and column in watch.mismatch.columns:
                watch.begin_again()
        self._levels.survey_soon()

    def _report(self, now: int, mismatches: list[Mismatch]) -> list[SetupFinding]:
        before, self._standing = self._standing, {}
        for mismatch in mismatches:
            tags = tuple(self._line.tags[column] for column in mismatch.columns)
            digest = hashlib.sha256("\n".join(sorted(tags)).encode()).hexdigest()[:10]
            finding = SetupFinding(
                self._line.id, now, f"{mismatch.kind}-{digest}", tags, mismatch.problem, mismatch.blocks
            )
            old = before.get(finding.id)
            self._standing[finding.id] = old if old and replace(old, at=now) == finding else finding
        cleared = [replace(each, at=now, cleared=True) for key, each in before.items() if key not in self._standing]
        return cleared + [each for key, each in self._standing.items() if each is not before.get(key)]

    def _block(self, checking: bool) -> None:
        if tags := [tag for finding in self._standing.values() if finding.blocks for tag in finding.tags]:
            self.blocking = f"The line file does not fit the readings of {listed(dict.fromkeys(tags), 4)}."
        else:
            self.blocking = "Checking the set-up." if checking else ""
