"""Lays the hydraulic effect of a leak over recorded data."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from linewalker.evaluation.jobs import Condition
from pipeline.line import Line
from pipeline.records import Assessment
from pipeline.samples import Samples
from pipeline.times import SECOND
from pipeline.units import Floats
from simulator.scenario import IDEAL, Hole, Scenario, Stop
from simulator.simulation import Simulation, Truth

_OPENING = 120  # [s] after the onset, within which a pump or valve move makes the condition a transient


def condition_of(views: Sequence[Assessment], onset: int) -> Condition | None:
    """The line's condition, from the analyzer's views of the leak-free stretch. None if it stops or starts in it."""
    known = [view for view in views if view.state]
    stopped = [view.state == "stopped" for view in known]
    if any(stopped):
        return "standstill" if all(stopped) else None
    if any(view.state != "steady" for view in known if view.at <= onset + _OPENING * SECOND):
        return "transient"
    return "batches" if known and len(known[0].batches) > 1 else "steady"


def twin_of(line: Line, views: Sequence[Assessment], start: int, duration: float) -> Scenario:
    """A noiseless plant, built to the line file, that flows or stands as the recorded line does."""
    twin = Scenario(duration, start=start, imperfections=IDEAL)
    known = [view for view in views if view.state]
    if not known:
        return twin
    twin = replace(twin, fill=tuple((batch.product, batch.tail) for batch in known[0].batches))
    if known[0].state == "stopped":
        return replace(twin, events=(Stop(0, block_valves=_sections_differ(known[0])),))
    flows = [view.flow for view in known if view.flow is not None] or [line.nominal_flow]
    return replace(twin, flow=float(np.clip(np.median(flows) / line.nominal_flow, 0.05, 2)))


def _sections_differ(view: Assessment) -> bool:
    """Through open valves, a standing line comes to one head, but for gauge zeros and unknown densities."""
    heads = [station.head for station in view.stations if station.head is not None]
    return any(abs(after - before) > 10 for before, after in pairwise(heads))


class Overlay:
    """A recording, plus the difference that a hole makes to its twin. It is read like a Simulation."""

    def __init__(self, line: Line, recorded: Samples, twin: Scenario, hole: Hole | None) -> None:
        self._samples, self._given = recorded, 0
        self.truth = Truth((), ())
        if hole is None:
            return
        sound, leaking = Simulation(line, twin), Simulation(line, replace(twin, events=(*twin.events, hole)))
        end = sound.instant(twin.duration)
        without, with_hole = sound.advance(end), leaking.advance(end)
        self.truth = leaking.truth
        onset, values = sound.instant(hole.at), recorded.value.copy()
        for column, instrument in enumerate(line.instruments):
            rows, made = np.flatnonzero(recorded.tag == column), without.tag == column
            taken = _time_taken(recorded.time[rows], values[rows])
            effect = np.interp(taken - onset, without.time[made] - onset, (with_hole.value - without.value)[made])
            changed = values[rows] + np.where(taken > onset, effect, 0.0)
            # The real line may hold less pressure than its twin, and a hole drains it no lower than the air outside.
            floor = np.minimum(values[rows], 0.0) if instrument.quantity == "pressure" else -np.inf
            values[rows] = np.maximum(changed, floor)
        self._samples = replace(recorded, value=values)

    def advance(self, until: int) -> Samples:
        begin, self._given = self._given, int(np.searchsorted(self._samples.time, until, side="right"))
        return self._samples[begin : self._given]


def _time_taken(time: NDArray[np.int64], values: Floats) -> NDArray[np.int64]:
    """When each reading was measured. A slow or frozen tag repeats an old one, which a leak must not change."""
    fresh = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    repeats = np.diff(fresh, append=len(values))
    if not len(fresh) or np.percentile(repeats, 10) < 3:  # a tag that only sometimes repeats itself is merely quiet
        return time
    return np.repeat(time[fresh], repeats)
