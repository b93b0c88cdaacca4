"""Makes up what operators and instruments do on a leak-free line."""

from typing import get_args

import numpy as np

from linewalker.evaluation.jobs import Condition
from pipeline.line import Line
from simulator.scenario import (
    LINE_FAULTS,
    Event,
    Fault,
    FaultKind,
    NewBatch,
    OutletValve,
    PumpSpeed,
    Scenario,
    Start,
    Stop,
)

_SCADA_FAULTS = ("calibration", "clock_skew", "frozen_gateway")
_FAULTS: tuple[FaultKind, ...] = tuple(kind for kind in get_args(FaultKind) if kind not in _SCADA_FAULTS)


def around_onset(line: Line, condition: Condition, onset: float, duration: float, seed: int) -> Scenario:
    """A scenario in which the line is in that condition at the onset [s]."""
    random = np.random.default_rng(seed)
    events: tuple[Event, ...] = ()
    if condition == "transient":
        events = (_move(random, onset - int(random.integers(0, 60))),)
    elif condition == "standstill":
        events = (Stop(max(onset - 1200, 0), block_valves=bool(random.random() < 0.75)),)
    fill = _fill(line, random, int(random.integers(3, 8)) if condition == "batches" else 1)
    return Scenario(duration, events, seed, flow=_flow(random), fill=fill)


def working_day(line: Line, begin: float, duration: float, seed: int) -> Scenario:
    """From `begin` [s], an operation about every 45 minutes, and an instrument fault about every three hours."""
    random = np.random.default_rng(seed)
    events: list[Event] = []
    at = begin
    while (at := at + int(random.integers(900, 4500))) < duration:
        chance = random.random()
        if chance < 0.2:
            events.append(Stop(at, block_valves=bool(random.random() < 0.5)))
            at += int(random.integers(1200, 5400))
            events.append(Start(at))
        elif chance < 0.45 and len(line.products) > 1:
            events.append(NewBatch(at, line.products[random.integers(len(line.products))].name))
        else:
            events.append(_move(random, at))
    at = begin
    while (at := at + int(random.integers(1800, 19_800))) < duration:
        kind = _FAULTS[random.integers(len(_FAULTS))]
        tag = "" if kind in LINE_FAULTS else line.tags[random.integers(len(line.tags))]
        events.append(Fault(at, kind, tag, lasts=int(random.integers(60, 600 if kind == "blackout" else 3600))))
    fill = _fill(line, random, int(random.integers(1, 6)))
    return Scenario(duration, tuple(each for each in events if each.at < duration), seed, flow=_flow(random), fill=fill)


def _move(random: np.random.Generator, at: float) -> Event:
    over = int(random.integers(5, 40))
    if random.random() < 0.5:
        return PumpSpeed(at, float(random.choice([0.85, 0.9, 0.95, 1.05, 1.1])), over)
    return OutletValve(at, float(random.choice([0.55, 0.7, 0.85, 1.25, 1.6])), over)


def _flow(random: np.random.Generator) -> float:
    return round(random.uniform(0.9, 1.05), 2)


def _fill(line: Line, random: np.random.Generator, batches: int) -> tuple[tuple[str, float], ...]:
    """Neighbouring batches differ."""
    kinds, inlet = len(line.products), line.stations[0].position
    if kinds == 1:
        return ()
    products = (random.integers(kinds) + np.cumsum(random.integers(1, kinds, batches))) % kinds
    tails = [inlet, *np.sort(inlet + np.floor(line.length * random.random(batches - 1))).tolist()]
    return tuple((line.products[product].name, tail) for product, tail in zip(products, tails, strict=True))
