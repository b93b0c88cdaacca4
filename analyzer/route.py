"""The whole line: its instruments, its segments, the balance over them, and one verdict."""

import math
from dataclasses import replace

import numpy as np

from analyzer.corroboration.evidence import Evidence
from analyzer.corroboration.panel import Panel
from analyzer.detectors.balance import FlowBalance
from analyzer.detectors.searches import Searches
from analyzer.events.sighting import Level
from analyzer.events.verdict import Case, Verdict
from analyzer.instruments.cycles import LONGEST_SILENCE, Cycle
from analyzer.instruments.feed import FROZEN
from analyzer.instruments.instruments import Instruments
from analyzer.model.grid import Grid
from analyzer.segment import Segment
from analyzer.stored_state import PortableState
from pipeline.records import AnalyzerRecord, Assessment, JournalEntry, SetupFinding, StateChange
from pipeline.times import SECOND
from pipeline.units import Floats

_BLOCK = 15.0  # [s] between the checks that need not run every cycle
_CORROBORATED_FOR = 1200 * SECOND
_WORST_SENSITIVITY = 0.5  # of nominal flow; past this nothing useful is judged
_TOO_FEW = "Too few instruments are in use."
_FAULTS = (_TOO_FEW, FROZEN)  # reasons for "cannot judge" that are paged at once


class Route:
    def __init__(self, grid: Grid, assess_every: float) -> None:
        self._grid, self._line = grid, grid.line
        self._instruments = Instruments(grid)
        self.history = self._instruments.history
        self._segment = Segment(grid, self._instruments)
        self._block = self.history.rows_in(_BLOCK)  # cycles
        observer = self._segment.model.observer
        self._balance = FlowBalance(grid, observer.channel_positions[: observer.gauges], self._block * grid.step)
        self._verdict = Verdict(grid.line)
        self._panel = Panel()
        self._searches = Searches(grid.line, self.history)
        self._assess_every = self.history.rows_in(assess_every)
        self._count = 0  # cycles
        self._last_sample_at: int | None = None
        self._block_transient = 0.0

    def cycle(self, cycle: Cycle) -> list[AnalyzerRecord]:
        instruments, segment, verdict, now = self._instruments, self._segment, self._verdict, cycle.end
        if now - (self._last_sample_at or now) > LONGEST_SILENCE and np.isnan(cycle.values).all():
            return list(instruments.validation.take_changes())
        self._count += 1
        instruments.take(cycle, segment.state.calm, segment.state.state == "stopped")
        if instruments.sampled or self._last_sample_at is None:
            self._last_sample_at = now
        self._block_transient = max(self._block_transient, instruments.transient_size)

        records: list[AnalyzerRecord] = []
        if segment.advance() and (state := segment.state.state):
            step = instruments.pressure_step() if state == "transient" else None
            records.append(StateChange(self._line.id, now, state, step))
        instruments.record(segment.flow, segment.state.state == "steady")
        if sighting := segment.detect(now):
            verdict.see(now, sighting)
        if self._count % self._block == 0:
            records += self._check_setup(now)
            self._run_block(now)
        if verdict.cases:
            records += verdict.revise(now, self._grid.step, segment.model.settled)
        records += instruments.validation.take_changes()
        if self._count % self._assess_every == 0:
            records.append(self._assess(now))
        return records

    def evidence(self, now: int) -> Evidence | None:
        """What the corroborating procedures would be given now."""
        return self._segment.evidence(now)

    def last_revisions(self, now: int) -> list[AnalyzerRecord]:
        return list(self._verdict.revise(now, 0.0, self._segment.model.settled, last=True))

    def obey(self, now: int, entry: JournalEntry) -> None:
        segment, instruments = self._segment, self._instruments
        if entry.action == "close":
            case = self._verdict.close(entry.subject)
            if case and entry.cause == "false":
                segment.model.relearn()
                self._balance.relearn()
            for name, handle in case.handles.items() if case else ():
                segment.signature.drop(handle) if name == "signature" else segment.shut_in.drop(handle, now)
        elif entry.subject in self._line.tags:
            index = self._line.tags.index(entry.subject)
            if entry.action == "out_of_service":
                instruments.validation.fail(now, index, "An operator took it out of service.", out_of_service=True)
                return
            instruments.restore(now, index)
            if instruments.readings["hydraulic"][index]:
                segment.model.rezero(index)
            if instruments.readings["meter"][index]:
                self._balance.relearn()

    def lasting(self, watermark: int | None, journal: list[JournalEntry], applied: dict[str, int]) -> PortableState:
        leaks, instruments = (
            [case.leak for case in self._verdict.cases],
            list(self._instruments.validation.current.values()),
        )
        return PortableState(watermark, self._segment.state.state, leaks, instruments, journal, applied)

    def take_over_instruments(self, lasting: PortableState) -> None:
        for change in lasting.instruments:
            if change.status == "failed" and change.tag in self._line.tags:
                index = self._line.tags.index(change.tag)
                self._instruments.validation.fail(change.at, index, change.reason, change.out_of_service)

    def take_over_events(self, lasting: PortableState) -> None:
        """Replaces what this engine has found in old readings with what was reported of them."""
        tags = self._line.tags
        reported = {tags.index(change.tag): change for change in lasting.instruments if change.tag in tags}
        self._instruments.validation.assume(reported)
        self._segment.state.state = lasting.state
        first, last = float(self._grid.positions[0]), float(self._grid.positions[-1])
        self._verdict.cases = [
            Case(leak, leak.position_low or first, leak.position_high or last, leak.at, reported=leak)
            for leak in lasting.leaks
        ]

    def _check_setup(self, now: int) -> list[SetupFinding]:
        findings, left_out, taken_back = self._instruments.check_setup(now, bool(self._verdict.cases))
        if left_out and not self._verdict.cases:  # what the model has learned, it learned from them too
            self._segment.model.relearn()
        for index in taken_back:
            self._segment.model.rezero(index)
        if any(self._instruments.readings["meter"][index] for index in left_out + taken_back):
            self._balance.relearn()
        return findings

    def _run_block(self, now: int) -> None:
        segment, verdict = self._segment, self._verdict
        span, blocks = self._block * self._grid.step, self._count // self._block
        medians, stopped = self.history.median(span), segment.stopped_for > 0
        steady = segment.state.state == "steady" and not verdict.cases
        self._instruments.check(now, span, medians, self._block_transient == 0 and steady, not stopped)
        for sighting in segment.review(now, span, blocks, medians, steady):
            verdict.see(now, sighting)
        self._weigh_balance(now, medians, stopped, steady or (stopped and not verdict.cases))
        if found := self._searches.update(now, lambda: self.evidence(now), bool(verdict.cases)):
            verdict.see(now, found)
        if verdict.cases and now - verdict.cases[-1].leak.warned_at < _CORROBORATED_FOR:
            self._corroborate(now, blocks)
        self._block_transient = 0.0

    def _weigh_balance(self, now: int, medians: Floats, stopped: bool, learning: bool) -> None:
        model, verdict = self._segment.model, self._verdict
        grid, observer = self._grid, model.observer
        if verdict.has_ended or any(
            self._instruments.readings["excluded"].item(end) for end in observer.end_meters if end >= 0
        ):
            self._balance.restart()
            verdict.has_ended = False
        ends = medians[observer.end_meters] / grid.flow_percent
        pressure = medians[observer.channels["reading"][: observer.gauges]] / grid.pressure_percent
        transient_size, excused = self._block_transient, model.meter_corrections
        sighting = self._balance.update(now, ends, pressure, transient_size, excused, stopped, learning)
        if sighting:
            verdict.see(
                now, replace(sighting, level=Level.SUPPORT) if self._segment.signature.doubts_meter else sighting
            )

    def _corroborate(self, now: int, blocks: int) -> None:
        young = now - self._verdict.cases[-1].leak.warned_at < _CORROBORATED_FOR / 4
        if young or blocks % 4 == 0:
            for finding in self._panel.findings(lambda: self.evidence(now), slow=blocks % 12 == 0):
                self._verdict.corroborate(finding)

    def _assess(self, now: int) -> Assessment:
        segment = self._segment
        sensitivity, why_not = self._sensitivity(now)
        flow = None if math.isnan(segment.flow) else segment.flow
        fault = why_not in _FAULTS or any(each.blocks for each in self._instruments.setup.standing)
        return Assessment(
            self._line.id, now, segment.state.state, sensitivity, why_not, flow, self._balance.imbalance,
            segment.stations(), segment.batches(now), segment.slack, fault=fault,
        )  # fmt: skip

    def _sensitivity(self, now: int) -> tuple[float | None, str]:
        model = self._segment.model
        if self._instruments.feed.problem:
            return None, self._instruments.feed.problem
        if blocking := self._instruments.setup.blocking:
            return None, blocking
        best = min(
            self._segment.signature.sensitivity() if model.settled else math.inf, self._segment.shut_in.resolution
        )
        if best < _WORST_SENSITIVITY * self._line.nominal_flow:
            return best, ""
        if model.shut_in:
            stopped = self._segment.state.state == "stopped"
            return None, "Waiting for the surge to die down." if stopped else "Waiting for the line to flow throughout."
        if model.running and not model.settled:
            return None, "Taking up the line again." if model.calibrated else "Learning the line."
        return None, _TOO_FEW if model.learned or self._count > 60 else "Learning the line."
