"""Makes up what operators and instruments do on a leak-free line."""

from dataclasses import replace
from typing import get_args

import numpy as np

from linewalker.evaluation.jobs import Condition
from pipeline.line import Line
from simulator.scenario import (
    LINE_FAULTS,
    DragReducer,
    Event,
    Fault,
    FaultKind,
    NewBatch,
    OutletValve,
    Pig,
    PumpSpeed,
    Scada,
    Scenario,
    Start,
    Stop,
)

_SCADA_FAULTS = ("calibration", "clock_skew", "frozen_gateway")
_FAULTS: tuple[FaultKind, ...] = tuple(kind for kind in get_args(FaultKind) if kind not in _SCADA_FAULTS)


def around_onset(
    line: Line, condition: Condition, onset: float, duration: float, seed: int, scada: Scada | None = None
) -> Scenario:
    """A scenario in which the line is in that condition at the onset [s].

    With `scada`, one line in four has a pig in it by then, and one in four takes drag reducer.
    """
    random = np.random.default_rng(seed)
    events: tuple[Event, ...] = ()
    if condition == "transient":
        events = (_move(random, onset - int(random.integers(0, 60))),)
    elif condition == "standstill":
        events = (Stop(max(onset - 1200, 0), block_valves=bool(random.random() < 0.75)),)
    fill = _fill(line, random, int(random.integers(3, 8)) if condition == "batches" else 1)
    scenario = Scenario(duration, events, seed, flow=_flow(random), fill=fill)
    if scada is None:
        return scenario
    if (chance := random.random()) < 0.25:
        events += (_pig(line, random, int(random.uniform(0, onset))),)
    elif chance < 0.5:
        events += (DragReducer(int(random.uniform(0, onset)), _cut(random)),)
    return replace(scenario, events=events, scada=scada)


def working_day(line: Line, begin: float, duration: float, seed: int, scada: Scada | None = None) -> Scenario:
    """From `begin` [s], an operation about every 45 minutes, and an instrument fault about every three hours.

    With `scada` there is also, about every two hours, a pig, a dose of drag reducer or a fault of the SCADA system.
    """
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
    flow, at = _flow(random), begin
    while scada and (at := at + int(random.integers(1800, 12_600))) < duration:
        events.append(_field_event(line, random, at))
    happening = tuple(each for each in events if each.at < duration)
    return Scenario(duration, happening, seed, flow=flow, fill=fill, scada=scada or Scada())


def _field_event(line: Line, random: np.random.Generator, at: float) -> Event:
    gauges = [each.tag for each in line.instruments if each.quantity == "pressure"]
    gauge, lasts = gauges[random.integers(len(gauges))], int(random.integers(300, 1200))
    choices = (
        _pig(line, random, at),
        DragReducer(at, _cut(random), 6 * lasts),
        Fault(at, "calibration", gauge, int(random.integers(-10, 11)) * 1e3, lasts),
        Fault(at, "clock_skew", gauge, int(random.choice([-1, 1]) * random.integers(8, 16)), 6 * lasts),
        Fault(at, "frozen_gateway", lasts=lasts),
    )
    return choices[random.integers(len(choices))]


def _pig(line: Line, random: np.random.Generator, at: float) -> Pig:
    """It sets off from anywhere, since a run is too short for one from the inlet to get far."""
    position = line.stations[0].position + int(random.uniform(0, line.length))
    return Pig(at, int(random.integers(50, 111)) * 1e3, position)


def _cut(random: np.random.Generator) -> float:
    return round(random.uniform(0.15, 0.35), 2)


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
