"""Turns the sensitivity that the analyzer states into the leaks that put it to the test."""

import math
from dataclasses import replace

from linewalker.evaluation.jobs import Claim, Job, Probe
from pipeline.records import Assessment
from pipeline.times import SECOND
from simulator.scenario import Scenario

GROWTH = 4 * 3600.0  # [s] in which a slow leak reaches its size: long beside anything that the model could notice
_USUAL_TIME = 600.0  # [s] that a sensitivity allows if it names no time


def as_stated(job: Job, view: Assessment, onset: int) -> Job | None:
    """The job with its leaks opening at `onset`, at the sizes and with the time that `view` states.

    A leak for which no size is stated is left out. None if that leaves none, or a recording ends too soon.
    """
    stated: dict[Claim | None, float | None] = {
        "sudden": view.sensitivity,
        "worst": view.worst_sensitivity,
        "slow": view.slow_sensitivity,
    }
    probes = tuple(
        replace(probe, size=rate / job.line.nominal_flow) for probe in job.probes if (rate := stated[probe.claim])
    )
    if not probes:
        return None
    horizon = growth(probes[0]) + ((view.slow_within if growth(probes[0]) else view.alarm_within) or _USUAL_TIME)
    background = job.background
    if isinstance(background, Scenario):
        background = replace(background, duration=math.ceil((onset - background.start) / SECOND + horizon))
    elif onset + horizon * SECOND > job.onset + (job.horizon + job.refine) * SECOND:
        return None
    return replace(job, background=background, onset=onset, horizon=horizon, refine=0.0, probes=probes)


def growth(probe: Probe) -> float:
    """[s], and 0 for a sudden leak. A job's leaks are all slow or all sudden."""
    return GROWTH if probe.claim == "slow" else 0.0
