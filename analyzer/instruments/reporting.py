"""How each tag reports, and so what it means when its value stands still.

A value may stand because the tag is scanned slowly, because it is within a deadband or a converter's step, or because
it has frozen. Only the second says anything of the line.
"""

import math

import numpy as np

from analyzer.kernels.compiled import Table, kernel
from pipeline.units import Floats

REPORTING = [
    ("new", "?"),  # its value changed in this cycle
    ("holds", "?"),  # while its value stands, the line is within `deadband` of it
    ("stale", "?"),  # the line has moved, or its own habit says that it should have, and its value stands
    ("frozen", "?"),  # it has been stale for so long that an operator is told
    ("silent", "?"),  # no sample has come for longer than is usual
    ("sporadic", "?"),  # samples come at no fixed rate: by exception, or from a compressed archive
    ("sample", "f8"),  # the last, as it came
    ("samples", "f8"),  # how many have come
    ("changes", "f8"),  # how many of them differed from the one before
    ("silence", "f8"),  # [s] since any sample
    ("gap", "f8"),  # [s] between the last two samples
    ("usual_gap", "f8"),
    ("shortest_gap", "f8"),
    ("standing", "f8"),  # [s] since its value changed
    ("stale_for", "f8"),  # [s]
    ("longest_stand", "f8"),  # [s] of late
    ("scan", "f8"),  # [s] the shortest time between two changes
    ("least_change", "f8"),  # of those that came too soon to be a heartbeat
    ("next_change", "f8"),  # the second least, which one integrity poll does not spoil
    ("deadband", "f8"),  # 0 unless it holds
]

BRISK = 15.0  # [s] between the values of an instrument that can still follow a move
AT_REST = 2.0  # [%] a meter below this may truly repeat itself, as many cut off near zero
LEAST_TRANSIENT = 1.0  # [%] the least departure that counts as a move of the line
LONGEST_HEARTBEAT = 660.0  # [s] a healthy tag is heard from every ten minutes
SHORTEST_FREEZE = 60.0  # [s] that a value may always stand
HABIT_MARGIN = 3.0  # times its longest stand of late, past which a value should have moved
HABIT_MEMORY = 6 * 3600.0  # [s]
_SLOWEST_SCAN = 75.0  # [s] longer than the minute at which many slow tags are scanned
_FROZEN_AFTER = 600.0  # [s]
_WAVE_ARRIVED = 240.0  # [s] by when a move of the line has reached every instrument
_LONGEST_HOLD = 3600.0  # [s]
_HABIT_CHANGES = 20  # seen before a tag has a habit of its own
_USUAL_DEADBAND = 0.5  # [%] supposed of a tag that has stood still and not yet shown its own
_WIDEST_DEADBAND = 2.0  # [%] a value held within more is not worth having


def prepare(readings: Table) -> None:
    readings["sample"] = math.nan
    for field in ("shortest_gap", "scan", "least_change", "next_change"):
        readings[field] = math.inf


@kernel
def follow(readings: Table, values: Floats, step: float, connected: bool, stood_at: Floats) -> tuple[int, int, float]:
    """Takes one cycle. `connected` is false at standstill, when shut valves may part a gauge from its neighbours.

    `stood_at` keeps, for each tag, where all the others were when it began to stand. Returns how many gauges and
    meters gave a sample, how many a new value, and the time [s] within which one of them is sure to change.
    """
    sampled, changed, soonest, stands = 0, 0, np.inf, 0.0
    for index in range(len(readings)):
        reading = readings[index]
        _take(reading, values[index], step)
        if reading["hydraulic"]:
            sampled += reading["silence"] == 0
            changed += reading["new"]
            stands += 1 / max(reading["longest_stand"], reading["standing"], step) * (not reading["meter"])
    for index in range(len(readings)):
        reading = readings[index]
        if not reading["hydraulic"] or reading["samples"] == 0:
            continue
        _find_deadband(reading, step)
        # A tag with no habit yet is held to that of the gauges, which all stand on a line that has deadbands.
        habit = reading["longest_stand"] if reading["changes"] >= _HABIT_CHANGES else len(readings) / (stands + 1e-9)
        patience = max(HABIT_MARGIN * max(habit, LONGEST_HEARTBEAT * reading["sporadic"]), SHORTEST_FREEZE, 4 * step)
        if reading["meter"] and abs(reading["sample"]) < AT_REST * reading["percent"]:
            reading["standing"], reading["stale"] = min(reading["standing"], step), False
        else:
            soonest = min(soonest, patience)
            if 0 < reading["standing"] <= step or not connected:
                for other in range(len(readings)):
                    stood_at[index, other] = readings[other]["quick"]
            elif reading["standing"] > 0 and not reading["stale"]:
                least = max(LEAST_TRANSIENT, 3 * reading["deadband"] / reading["percent"])
                reading["stale"] = _moved(readings, stood_at[index]) > least
            # A value that often sticks within its deadband can stay there for very long, if the line is at its middle.
            sticks = reading["holds"] and habit > BRISK + 2 * step
            reading["stale"] |= reading["standing"] > max(patience, _LONGEST_HOLD * sticks)
        reading["stale_for"] = reading["stale_for"] + step if reading["stale"] else 0.0
        reading["frozen"] = reading["standing"] > _FROZEN_AFTER and reading["stale_for"] > max(
            _WAVE_ARRIVED, 2 * reading["usual_gap"], LONGEST_HEARTBEAT * reading["sporadic"]
        )
    return sampled, changed, soonest


@kernel
def _take(reading: Table, value: float, step: float) -> None:
    reading["silence"] += step
    reading["standing"] += step
    reading["new"] = False
    if not math.isnan(value):
        gap, first, change = reading["silence"], reading["samples"] == 0, abs(value - reading["sample"])
        if not first:
            usual = reading["usual_gap"]
            reading["usual_gap"] += max(1 / reading["samples"], 0.01) * (min(gap, 10 * usual or gap) - usual)
            reading["shortest_gap"] = min(1.01 * reading["shortest_gap"], gap)
            reading["sporadic"] = reading["usual_gap"] > 1.7 * reading["shortest_gap"]
        # A report by exception, or an archive's point, tells of the deadband whether or not the value has changed.
        wait = gap if reading["sporadic"] else reading["standing"]
        early = wait <= max(2 * BRISK, 0.5 * reading["longest_stand"])
        if not first and early and (change > 0 or reading["sporadic"]):
            least, second = 1.01 * reading["least_change"], 1.01 * reading["next_change"]
            reading["least_change"], reading["next_change"] = min(least, change), min(second, max(least, change))
        if change > 0:
            _learn_stand(reading)
        if first or change > 0:
            reading["new"], reading["standing"], reading["stale"] = True, 0.0, False
        reading["sample"], reading["gap"], reading["silence"] = value, gap, 0.0
        reading["samples"] += 1
    unknown = reading["sporadic"] or 0 < reading["samples"] < 4
    patience = LONGEST_HEARTBEAT if unknown else max(_SLOWEST_SCAN, 4 * step, 2.5 * reading["usual_gap"])
    reading["silent"] = reading["silence"] > patience


@kernel
def _learn_stand(reading: Table) -> None:
    stand, longest = reading["standing"], reading["longest_stand"]
    reading["scan"] = min(1.02 * reading["scan"], stand)
    reading["changes"] += 1
    longest *= 1 - min(stand / HABIT_MEMORY, 0.1)
    # A freeze must not teach that freezes are usual.
    reading["longest_stand"] = max(longest, min(stand, 2 * longest + BRISK) if reading["stale"] else stand)


@kernel
def _find_deadband(reading: Table, step: float) -> None:
    """A tag holds if it answers promptly, and never by much less than its noise. A finer one would not stand still."""
    prompt = reading["scan"] <= BRISK + 2 * step and reading["next_change"] < np.inf
    if prompt:
        width = reading["next_change"]
        reading["holds"] = 0.7 * math.sqrt(reading["white"]) < width < _WIDEST_DEADBAND * reading["percent"]
    else:
        width = _USUAL_DEADBAND * reading["percent"]
        # One that has changed within a minute or so may be scanned at that rate, however long it then stands.
        reading["holds"] = min(reading["scan"], max(reading["standing"], reading["longest_stand"])) > _SLOWEST_SCAN
    reading["deadband"] = width if reading["holds"] else 0.0


@kernel
def _moved(readings: Table, before: Floats) -> float:
    """How far [%] the second most moved gauge or meter has gone. It takes two, as one alone may be at fault."""
    largest = second = 0.0
    for index in range(len(readings)):
        reading = readings[index]
        away = abs(reading["quick"] - before[index])
        if reading["hydraulic"] and not reading["excluded"] and away > 4 * math.sqrt(reading["white"]):
            away /= reading["percent"]
            largest, second = max(largest, away), max(second, min(largest, away))
    return second
