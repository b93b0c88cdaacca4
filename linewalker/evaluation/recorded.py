"""Cuts the owner's leak-free recording into jobs, holding only a little of it in memory at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from analyzer.engine import READY_AFTER
from collector.files.recording import Recording
from linewalker.evaluation.jobs import Job
from linewalker.evaluation.plan import Effort, Task, leak_tasks
from pipeline import display
from pipeline.errors import InputError
from pipeline.line import Line
from pipeline.samples import Samples
from pipeline.times import SECOND

_BREAK = 600 * SECOND  # a longer silence ends a span of data
_LEAST_WARM_UP = round((READY_AFTER + 300) * SECOND)
_MOST_WARM_UP = 3600 * SECOND
_MOST_READINGS = 2_000_000  # in one job: about 50 MB


@dataclass(frozen=True)
class _Cut:
    task: Task
    begin: int
    onset: int
    horizon: float
    end: int


class RecordedJobs:
    """Jobs in the order of their data. Unless time is limited, all of the recording is watched for false alarms."""

    def __init__(self, line: Line, recording: Recording, effort: Effort, seed: int) -> None:
        self._line, self._recording, self._effort = line, recording, effort
        spans = _spans(recording)
        self._cuts = sorted([*self._watches(spans), *self._leaks(spans, seed)], key=lambda cut: cut.begin)

    def __len__(self) -> int:
        return len(self._cuts)

    def __iter__(self) -> Iterator[Job]:
        blocks, held = iter(self._recording), [Samples.empty(self._line.tags)]
        for cut in self._cuts:
            held = [block for block in held if len(block) and block.time[-1] >= cut.begin]
            while not (held and held[-1].time[-1] > cut.end) and (block := next(blocks, None)) is not None:
                if block.time[-1] >= cut.begin:
                    held.append(block)
            wanted = Samples.merge([block[(block.time >= cut.begin) & (block.time <= cut.end)] for block in held])
            task, refine = cut.task, self._effort.refine if cut.task.probes else 0.0
            yield Job(self._line, task.part, wanted, cut.onset, cut.horizon, refine, None, task.probes, task.lost)

    def _watches(self, spans: list[tuple[int, int]]) -> list[_Cut]:
        effort, limited = self._effort, np.isfinite(self._effort.limit)
        readings_an_hour = self._recording.readings / sum(end - begin + 1 for begin, end in spans) * 3600 * SECOND
        hours = effort.watch_hours if limited else float(np.clip(_MOST_READINGS / readings_an_hour, 2, 24))
        cuts = []
        for begin, end in spans:
            for onset in range(begin, end, round(hours * 3600 * SECOND)):
                until = min(onset + round(hours * 3600 * SECOND), end)
                # Each piece warms up on the end of the one before, so that no time goes unwatched.
                warm = max(onset - _MOST_WARM_UP, begin)
                cuts.append(_Cut(Task("reliability", 0), warm, onset, (until - onset) / SECOND, until))
        if limited and len(cuts) > effort.watches:
            return [cuts[index * len(cuts) // effort.watches] for index in range(effort.watches)]
        return cuts

    def _leaks(self, spans: list[tuple[int, int]], seed: int) -> list[_Cut]:
        """The onsets are spread evenly over all the time that has enough data before and after it."""
        effort = self._effort
        after = round((effort.horizon + effort.refine) * SECOND)
        usable = [(begin, end) for begin, end in spans if end - begin > _LEAST_WARM_UP + after]
        if not usable:
            raise InputError(
                f"{self._recording.place}: too short to lay leaks over. Export at least "
                f"{display.duration((_LEAST_WARM_UP + after) / SECOND + 60)} without a break; days are better."
            )
        room = np.cumsum([0] + [end - begin - _LEAST_WARM_UP - after for begin, end in usable])
        tasks, random = leak_tasks(self._line, effort, seed), np.random.default_rng([seed, 2])
        cuts = []
        for index, task in enumerate(tasks):
            place = int((index + random.random()) / len(tasks) * room[-1])
            span = int(np.searchsorted(room, place, side="right")) - 1
            onset = usable[span][0] + _LEAST_WARM_UP + place - int(room[span])
            cuts.append(_Cut(task, max(onset - _MOST_WARM_UP, usable[span][0]), onset, effort.horizon, onset + after))
        return cuts


def _spans(recording: Recording) -> list[tuple[int, int]]:
    begins, ends, last = [recording.start], [], recording.start
    for block in recording:
        times = np.append(last, block.time)
        breaks = np.flatnonzero(np.diff(times) > _BREAK)
        ends += times[breaks].tolist()
        begins += times[breaks + 1].tolist()
        last = int(times[-1])
    return list(zip(begins, [*ends, last], strict=True))
