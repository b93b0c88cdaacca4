"""Runs one job. The engine is given samples alone; the truth is only held against its answer afterwards."""

import math
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from analyzer.engine import Engine
from linewalker.evaluation import claims
from linewalker.evaluation.jobs import Breakdown, Condition, Job, Probe, Results, Trial, Watch
from linewalker.evaluation.observation import ASSESS_EVERY, Observation, without_plots
from linewalker.evaluation.overlay import Overlay, condition_of, twin_of
from pipeline.errors import InputError
from pipeline.records import Assessment
from pipeline.samples import Samples
from pipeline.times import SECOND
from simulator.scenario import Fault, Hole, Scenario
from simulator.simulation import Simulation, TrueLeak

LOST_BEFORE = 300  # [s] before the onset at which an instrument is lost
_STEP = 30 * SECOND  # between looks at a leak trial
_WATCH_STEP = 300 * SECOND  # and at a leak-free run
_SLOW_EVERY = 6  # looks


def run_job(job: Job, seconds_left: float = math.inf) -> Results:
    run = _Run(job, time.monotonic() + seconds_left)
    with run.surviving(len(job.probes)):
        if job.part == "reliability":
            run.watch()
        elif job.part == "stated":
            run.try_stated()
        else:
            run.try_leaks()
    return run.results


class _Run:
    def __init__(self, job: Job, deadline: float) -> None:
        self._job, self._deadline, self.results = job, deadline, Results()
        self._horizon = job.onset + round(job.horizon * SECOND)
        self._end = self._horizon + round(job.refine * SECOND)
        if isinstance(job.background, Scenario):
            self._scenario = job.background
        else:  # the twin need only begin a little before the leak
            start = job.onset - 60 * SECOND - SECOND // 1000
            self._scenario = twin_of(job.line, [], start, (self._end - start) / SECOND)

    @contextmanager
    def surviving(self, leaks: int, *holes: Hole) -> Iterator[None]:
        """A breakdown is a finding of the evaluation, and must not cost the other trials."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            where = traceback.extract_tb(error.__traceback__)[-1]
            text = f"{type(error).__name__} in {Path(where.filename).name}, line {where.lineno}: {error}"
            leaks *= 1 + len(self._job.lost)
            self.results.breakdowns.append(Breakdown(self._job.onset, text, leaks, self._repeatable(None, *holes)))

    def watch(self) -> None:
        source, seen = self._source(), Observation(Engine(self._job.line, ASSESS_EVERY), self._job.onset)
        seen.feed(source.advance(self._job.onset), self._job.onset)
        for look, now in enumerate(_steps(self._job.onset, self._horizon, _WATCH_STEP), 1):
            if self._out_of_time():
                break
            seen.feed(source.advance(now), now)
            seen.ask_procedures(slow_too=look % _SLOW_EVERY == 0)
        self._note_watch(seen, None)

    def try_stated(self) -> None:
        """The leaks open just after the analyzer's next assessment, so that it is the one that stands."""
        job, source, engine = self._job, self._source(), Engine(self._job.line, ASSESS_EVERY)
        if self._out_of_time():
            return
        engine.feed(source.advance(job.onset), job.onset)
        period, view, stated = round(job.line.sample_period * SECOND), None, None
        for now in _steps(job.onset, job.onset + 2 * max(round(ASSESS_EVERY * SECOND), period), period):
            if views := [each for each in engine.feed(source.advance(now), now) if isinstance(each, Assessment)]:
                view, stated = views[-1], claims.as_stated(job, views[-1], now)
                break
        condition = job.condition or condition_of([view] if view else [], job.onset) or "steady"
        tried = {probe.claim for probe in stated.probes} if stated else set()
        self.results.unstated += [
            (condition, each.claim) for each in job.probes if each.claim and each.claim not in tried
        ]
        if stated:
            run = _Run(stated, self._deadline)
            run.results = self.results
            run.try_leaks(engine)

    def try_leaks(self, warm: Engine | None = None) -> None:
        """`warm` is an engine that has had the data up to the onset already."""
        job, source = self._job, self._source()
        # The warm-up is shared, and from there on each lost instrument has an engine of its own.
        parting = job.onset - LOST_BEFORE * SECOND if job.lost else job.onset
        warm_up = source.advance(parting)
        if warm is None:
            warm = Engine(job.line, ASSESS_EVERY)
            warm.feed(warm_up, parting)
        shared, lead_in, controls, ready = warm.checkpoint(), source.advance(job.onset), {}, {}
        for lost in (None, *job.lost):
            controls[lost] = Observation(Engine.restore(job.line, shared), parting, lost)
            controls[lost].feed(lead_in, job.onset)
            ready[lost] = controls[lost].engine.checkpoint()

        # The same stretch without a leak shows what would have been raised anyway.
        for look, now in enumerate(_steps(job.onset, self._horizon, _STEP), 1):
            if self._out_of_time():
                return
            block = source.advance(now)
            for control in controls.values():
                self._step(control, block, now, look)
        for lost, control in controls.items():
            self._note_watch(control, lost)

        views = [view for view in controls[None].views if view.at > job.onset]
        condition = job.condition or condition_of(views, job.onset)
        if condition is None:
            self.results.unfit += 1
            return
        if job.condition is None:
            self._scenario = twin_of(job.line, views, self._scenario.start, self._scenario.duration)
        for probe in job.probes:
            hole = Hole((job.onset - self._scenario.start) / SECOND, probe.position, probe.size)
            hole = replace(hole, over=claims.growth(probe) or hole.over)
            with self.surviving(1, hole):
                self._try_leak(probe, hole, condition, ready, controls)

    def _try_leak(
        self,
        probe: Probe,
        hole: Hole,
        condition: Condition,
        ready: dict[str | None, bytes],
        controls: dict[str | None, Observation],
    ) -> None:
        job = self._job
        if self._out_of_time():
            return
        source, trials = self._source(hole), []
        source.advance(job.onset)
        running = {lost: Observation(Engine.restore(job.line, data), job.onset, lost) for lost, data in ready.items()}
        for look, now in enumerate(_steps(job.onset, self._end, _STEP), 1):
            if self._out_of_time():
                return  # with none of its trials, as keeping those that ended first would flatter the figures
            block = source.advance(now)
            for lost, seen in list(running.items()):
                self._step(seen, block, now, look)
                first = seen.alarms[0].alarmed_at if seen.alarms else None
                if now >= (self._horizon if first is None else min(first + job.refine * SECOND, self._end)):
                    truth = source.truth.leaks[0]
                    trials.append(self._judge(probe, condition, hole, truth, lost, running.pop(lost), controls[lost]))
            if not running:
                break
        self.results.trials += trials

    def _step(self, seen: Observation, block: Samples, now: int, look: int) -> None:
        seen.feed(block, now)
        if self._job.part == "sensitivity" and (look <= 4 or look % 2 == 0):
            seen.ask_procedures(slow_too=look % _SLOW_EVERY == 0)

    def _judge(
        self,
        probe: Probe,
        condition: Condition,
        hole: Hole,
        truth: TrueLeak,
        lost: str | None,
        seen: Observation,
        control: Observation,
    ) -> Trial:
        """Nothing counts that comes after the horizon, or no sooner than the same thing came without the leak."""
        false_alarms = [each.alarmed_at or 0 for each in control.alarms if (each.alarmed_at or 0) >= truth.onset]
        too_late = min([self._horizon + 1, *false_alarms])
        alarm = next((each for each in seen.alarms if (each.alarmed_at or 0) < too_late), None)
        warned_at, warned_anyway = seen.first_warning(truth.onset), control.first_warning(truth.onset)
        anyway = {name: finding.at for name, finding in control.findings.items()}
        findings = (each for name, each in seen.findings.items() if each.at < anyway.get(name, self._horizon + 1))
        return Trial(
            part=self._job.part,
            condition=condition,
            probe=probe,
            truth=truth,
            lost=lost,
            spares=() if lost else self._job.lost,
            alarm=without_plots(alarm) if alarm else None,
            alarms=max(len(seen.alarms) - sum(at <= (seen.engine.watermark or 0) for at in false_alarms), 0),
            warned_at=warned_at if warned_at and warned_at < (warned_anyway or self._horizon + 1) else None,
            findings=tuple(findings),
            scenario=self._repeatable(lost, hole),
            first_alarm=without_plots(seen.first_alarms[alarm.id]) if alarm else None,
            allowed=self._job.horizon,
        )

    def _note_watch(self, seen: Observation, lost: str | None) -> None:
        judged = ASSESS_EVERY * sum(view.sensitivity is not None for view in seen.views)
        blind = ASSESS_EVERY * len(seen.views) - judged
        events = tuple(without_plots(event) for event in seen.events.values())
        self.results.watches.append(
            Watch(self._job.part, lost, judged, blind, events, seen.looks, self._repeatable(lost))
        )

    def _source(self, hole: Hole | None = None) -> Simulation | Overlay:
        job, scenario = self._job, self._scenario
        if isinstance(job.background, Scenario):
            return Simulation(job.line, replace(scenario, events=(*scenario.events, hole)) if hole else scenario)
        return Overlay(job.line, job.background, scenario, hole)

    def _repeatable(self, lost: str | None, *holes: Hole) -> Scenario | None:
        scenario = self._job.background
        if not isinstance(scenario, Scenario):
            return None
        at = (self._job.onset - scenario.start + 1) / SECOND - LOST_BEFORE
        return replace(scenario, events=(*scenario.events, *holes, *([Fault(at, "dead", lost)] if lost else [])))

    def _out_of_time(self) -> bool:
        self.results.cut_short |= time.monotonic() > self._deadline
        return self.results.cut_short


def _steps(begin: int, end: int, step: int) -> list[int]:
    return [*range(begin + step, end, step), end]
