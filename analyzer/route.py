"""The whole line: its instruments, its segments, the balance over them, and one verdict."""

import math

import numpy as np

from analyzer.corroboration.panel import Panel
from analyzer.detectors.balance.detector import BROKEN_STEP, FlowBalance
from analyzer.detectors.balance.finding import FirstImbalance
from analyzer.detectors.searches import Searches
from analyzer.events.claim import claim
from analyzer.events.sensitivity import SLOW_WITHIN, Sensitivity, best_of
from analyzer.events.sighting import Sighting
from analyzer.events.verdict import Verdict
from analyzer.instruments.cycles import LONGEST_SILENCE, Cycle
from analyzer.instruments.instruments import Instruments
from analyzer.model.grid import Grid
from analyzer.segment import Segment
from pipeline.records import AnalyzerRecord, Assessment, SetupFinding, StateChange
from pipeline.times import SECOND

_BLOCK = 15.0  # [s] between the checks that need not run every cycle
_CORROBORATED_FOR = 1200 * SECOND


class Route:
    def __init__(self, grid: Grid, assess_every: float, view_stations: bool) -> None:
        self.grid, self.line = grid, grid.line
        self.instruments = Instruments(grid)
        self.segment = Segment(grid, self.instruments)
        metered = sum(station.flow is not None for station in grid.stations) >= 2
        self.balance = FlowBalance(grid, self.instruments.readings) if metered else None
        self.verdict = Verdict(grid.line)
        self.accepted: dict[str, float] = {}  # [m3/s] of imbalance that an operator has put down to each tag
        self.older_leak = False  # the readings hold a leak that an earlier engine has reported
        self.setup_due = False  # an operator's action may have brought a finding back, so the check does not wait
        self._first_imbalance = FirstImbalance(grid.line)
        self._panel, self._searches = Panel(), Searches(grid.line, self.instruments.history)
        self._block = self.instruments.history.rows_in(_BLOCK)  # cycles
        self._assess_every = self.instruments.history.rows_in(assess_every)
        self._view_stations = view_stations
        self._count = 0  # cycles
        self._last_sample_at: int | None = None
        self._block_transient = 0.0
        self._sightings: list[Sighting] = []  # waiting for a sample
        self._unrevised = 0.0  # [s] for which the verdict has waited with them

    @property
    def setup_findings(self) -> list[SetupFinding]:
        return self.instruments.setup.standing + self._first_imbalance.standing

    def assume_findings(self, findings: list[SetupFinding]) -> None:
        """Goes on from what an earlier engine reported."""
        self.instruments.setup.assume(self._first_imbalance.assume(findings))

    def skips(self, cycle: Cycle) -> bool:
        """Nothing changes any more in a long silence, and which of its cycles are given out depends on the chunking."""
        return cycle.end - (self._last_sample_at or cycle.end) > LONGEST_SILENCE and bool(np.isnan(cycle.values).all())

    def cycle(self, cycle: Cycle) -> list[AnalyzerRecord]:
        instruments, segment, verdict, now = self.instruments, self.segment, self.verdict, cycle.end
        self._count += 1
        instruments.take(cycle, segment.state.calm, segment.state.state == "stopped")
        if instruments.sampled or self._last_sample_at is None:
            self._last_sample_at = now
        self._block_transient = max(self._block_transient, instruments.transient_size)

        records: list[AnalyzerRecord] = []
        if segment.advance() and (state := segment.state.state):
            step = instruments.pressure_step() if state == "transient" else None
            records.append(StateChange(self.line.id, now, state, step))
        instruments.record(segment.flow, segment.state.state == "steady")
        self._sightings += segment.detect(now)
        if self.balance:
            self._weigh_balance(now, self.balance)
        if self._count % self._block == 0 or self.setup_due:
            records += self._check_setup(now)
        if self._count % self._block == 0:
            self._run_block(now)
        # A recording that ends at the sample before an alarm must give that alarm, so silence alone raises none.
        while instruments.sampled and self._sightings:
            verdict.see(now, self._sightings.pop(0))
        if len(self._sightings) > self._block:
            self._sightings = list({(each.finding.name, each.handle): each for each in self._sightings}.values())
        self._unrevised += self.grid.step
        if not self._sightings:
            if verdict.cases or verdict.closed:
                records += verdict.revise(now, self._unrevised, segment.stopped_for > 0)
            self._unrevised = 0.0
        records += instruments.validation.take_changes()
        if self._count % self._assess_every == 0:
            records.append(self._assess(now))
        return records

    def _weigh_balance(self, now: int, balance: FlowBalance) -> None:
        instruments, verdict = self.instruments, self.verdict
        learning = verdict.quiet or bool(balance.ledger.known_outflow)
        if sighting := balance.take(now, instruments.sampled > 0, instruments.transient_size, learning):
            self._sightings.append(sighting)
        while balance.stepped:
            meter, size = balance.stepped.pop()
            if abs(size) < BROKEN_STEP:
                instruments.validation.stepped(now, meter, size, certain=True, gradual=False)
            else:
                instruments.validation.fail(now, meter, "Its reading leapt, and the pressures show no sign of it.")
        for refuted in (
            verdict.bound(now, balance.ceiling, balance.ledger.reach) if self._count % self._block == 0 else ()
        ):
            if "signature" in refuted.case.handles:  # an operator and the balance agree that the model is wrong
                self.segment.let_go(now, refuted.case.handles)
                self.segment.relearn_around_leaks()

    def _check_setup(self, now: int) -> list[SetupFinding]:
        self.setup_due = False
        findings, left_out, taken_back = self.instruments.check_setup(now, self.older_leak or not self.verdict.quiet)
        if left_out:  # what the model has learned, it learned from them too
            self.segment.relearn_around_leaks()
        for index in taken_back:
            self.segment.model.rezero(index)
        if self.balance:
            if set(self.balance.ledger.meters) & {*left_out, *taken_back}:
                self.balance.meter_changed()
            excused = {each.tag for each in self.balance.ledger.disagreement.excuses if each.accepted}
            for tag in self.accepted.keys() - excused:  # the meter has been mended, or is read in another way
                del self.accepted[tag]
                self.verdict.forget_acceptance(tag)
            explained = bool(self.accepted or self.instruments.setup.blocking)
            findings += self._first_imbalance.check(now, self.balance.ledger, explained)
        return findings

    def _run_block(self, now: int) -> None:
        segment, verdict = self.segment, self.verdict
        span, blocks = self._block * self.grid.step, self._count // self._block
        medians, steady = self.instruments.history.median(span), segment.state.state == "steady" and verdict.quiet
        self.instruments.check(now, span, medians, self._block_transient == 0 and steady, not segment.stopped_for)
        self._sightings += segment.review(now, span, blocks, medians, steady)
        if found := self._searches.update(now, lambda: segment.evidence(now), not verdict.quiet):
            self._sightings.append(found)
        age = now - verdict.cases[-1].leak.warned_at if verdict.cases else math.inf
        if age < _CORROBORATED_FOR / 4 or (age < _CORROBORATED_FOR and blocks % 4 == 0):
            for finding in self._panel.findings(lambda: segment.evidence(now), slow=blocks % 12 == 0):
                verdict.corroborate(finding)
        self._block_transient = 0.0

    def _assess(self, now: int) -> Assessment:
        segment, balance = self.segment, self.balance
        best = best_of(segment.sensitivities() + ([balance.sensitivity] if balance else []))
        blocked = self.instruments.setup.blocking or self._first_imbalance.blocking
        age, stopped = self._count * self.grid.step, segment.stopped_for > 0
        stated, why_not, fault = claim(self.line, best, self.instruments, segment.model, stopped, blocked, age)
        sudden, worst, _, slow = (each if math.isfinite(each) else None for each in stated or Sensitivity())
        return Assessment(
            self.line.id, now, segment.state.state, sudden, why_not,
            flow=None if math.isnan(segment.flow) else segment.flow,
            imbalance=balance.imbalance if balance and self.instruments.alive else None,
            stations=segment.stations() if self._view_stations else (),
            batches=segment.batches(now), slack=segment.slack,
            alarm_within=stated and stated.within, worst_sensitivity=worst,
            slow_sensitivity=slow, slow_within=slow and SLOW_WITHIN,
            missing=self.verdict.missing(now, stopped), accepted=sum(self.accepted.values()) if self.accepted else None,
            fault=fault,
        )  # fmt: skip
