"""Running totals of what the meters pass, from whatever samples there are, and marks at which they are noted.

Flows and pressures are in the grid's percent. A volume is then in percent-seconds, and a rise of 1% along a stretch
that a wave crosses in t seconds packs t of them.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analyzer.kernels.compiled import Table, allocating_kernel, kernel
from pipeline.units import Floats

LONGEST_WINDOW = 86_400.0  # [s]
FINE_SPAN = 3600.0  # [s] for which every mark is kept
_HELD_FROM = 30.0  # [s]
_HELD_SHARE = 0.7  # of its deadband that a held value can be off for long, as noise would carry it over the edge
_COARSE_SPACING = 300.0  # [s] between older marks


class Column(IntEnum):
    """Of a mark. Those before EDGE are totals since the start. Each gauge's pressure follows, from GAUGES on."""

    TIME = 0  # [s]
    INFLOW = 1
    OUTFLOW = 2
    SURPLUS = 3  # inflow less outflow, corrected for pressure and temperature
    LOST = 4  # the same, less the meters' usual disagreement
    MOVES = 5  # bound on the error from samples that are late, damped or missing while the line moves
    CURVE = 6  # bound on lasting errors: of held values, of the cooling, and of the usual disagreement at this flow
    WANDER = 7  # bound on how far sound meters wander
    VARIANCE = 8  # from noise
    EDGE = 9  # bound on what is unseen at this instant: waves between the gauges, and old readings
    VOID = 10  # the most of the pipe that may be empty
    GAUGES = 11


class Account(NamedTuple):
    """Of one meter or gauge. The totals go up to when it last told anything."""

    reading: int  # index of the instrument
    value: float  # [%] then; NaN before the first
    turn: float  # [%] its change then, beyond noise
    age: float  # [s] since then
    moved: float  # [%] by the other instruments since then
    unseen: float  # the integral of that
    volume: float
    moves: float  # see Column
    variance: float
    held: float


_ACCOUNT = np.dtype([(name, kind) for name, kind in Account.__annotations__.items()])


def new_accounts(columns: list[int]) -> Table:
    accounts = np.zeros(len(columns), _ACCOUNT)
    accounts["reading"], accounts["value"] = columns, math.nan
    return accounts


@kernel
def integrate(accounts: Table, readings: Table, step: float, seen_with: Floats) -> None:
    """Takes one cycle. `seen_with` keeps, for each account, the others' values when it last told anything."""
    for index in range(len(accounts)):
        account = accounts[index]
        reading = readings[account["reading"]]
        account["age"] += step
        if not reading["telling"] or _is_left_out(reading):
            for other in range(len(accounts) if account["age"] == step else 0):
                seen_with[index, other] = accounts[other]["value"]
            continue
        value, gap, percent = reading["value"] / reading["percent"], account["age"], reading["percent"]
        if not math.isnan(account["value"]):
            account["volume"] += gap * (value + account["value"]) / 2
            account["turn"] = max(abs(value - account["value"]) - 3 * math.sqrt(reading["white"]) / percent, 0.0)
            # A change across a gap may have come at any time in it.
            timing = max(gap * math.sqrt(reading["transient_variance"]) / percent, (gap - step) * account["turn"] / 2)
            account["moves"] += timing + 2 * account["unseen"]
            # A value that stands keeps its error. Soon that is no longer noise, but it is bounded by the deadband.
            lasting = max(gap, min(2 * reading["standing"], _HELD_FROM))
            account["variance"] += gap * lasting * reading["white"] / percent**2
            account["held"] += gap * _HELD_SHARE * reading["deadband"] / percent * (reading["standing"] > _HELD_FROM)
        account["value"], account["age"], account["moved"], account["unseen"] = value, 0.0, 0.0, 0.0
    for index in range(len(accounts)):
        account = accounts[index]
        for other in range(len(accounts) if account["age"] else 0):
            reading = readings[accounts[other]["reading"]]
            noise = 4 * math.sqrt(reading["white"]) / reading["percent"]
            away = abs(accounts[other]["value"] - seen_with[index, other]) - noise
            if away > account["moved"]:
                account["moved"] = away
        account["unseen"] += step * account["moved"]


@kernel
def is_metering(accounts: Table, readings: Table) -> bool:
    meters = gauges = 0
    for index in range(len(accounts)):
        reading = readings[accounts[index]["reading"]]
        unheard = reading["stale"] or reading["silent"] or reading["objection"] or reading["outside"]
        if not (unheard or _is_left_out(reading) or math.isnan(accounts[index]["value"])):
            meters, gauges = meters + (index < 2), gauges + (index >= 2)
    return meters == 2 and gauges > 0


@allocating_kernel
def read_gauges(accounts: Table, readings: Table, percent: float) -> tuple[Floats, int, float]:
    """Each gauge's pressure, NaN if it is not used; how many are used; and the sum of what those may be off by."""
    gauges, fresh = accounts[2:], 0
    for gauge in gauges:
        fresh += not (gauge["moved"] or math.isnan(readings[gauge["reading"]]["current"]))
    pressures, used, unsure = np.full(len(gauges), np.nan), 0, 0.0
    for index, gauge in enumerate(gauges):
        reading = readings[gauge["reading"]]
        left_behind = gauge["moved"] > 0 and fresh >= 2  # by the line, and so better left out
        if not (left_behind or math.isnan(reading["current"])):
            pressures[index], used = gauge["value"], used + 1
            # A section that rings holds the same liquid throughout, however its gauge swings.
            unsure += gauge["moved"] + math.sqrt(reading["transient_variance"]) / percent
    return pressures, used, unsure


@kernel
def _is_left_out(reading: Table) -> bool:
    return bool(reading["excluded"] and not (reading["model_failed"] and reading["meter"]))


class Marks:
    """A day of them, oldest first: every one for the last hour, and one in five minutes before that."""

    def __init__(self, gauges: int, spacing: float) -> None:
        capacity = round(1.5 * FINE_SPAN / spacing + LONGEST_WINDOW / _COARSE_SPACING) + 16
        self._rows = np.zeros((capacity, Column.GAUGES + gauges))
        self._count = 0

    @property
    def rows(self) -> Floats:
        return self._rows[: self._count]

    def append(self, row: list[float]) -> None:
        if self._count == len(self._rows):
            self._thin()
        self._rows[self._count] = row
        self._count += 1

    def between(self, start: float, end: float) -> Floats:
        first, last = np.searchsorted(self.rows[:, Column.TIME], [start, end + 1e-6])
        return self.rows[first:last]

    def _thin(self) -> None:
        times = self._rows[:, Column.TIME]
        first_in_slot: NDArray[np.bool_] = np.diff(times // _COARSE_SPACING, prepend=-1) > 0
        age = times[-1] - times
        kept = self._rows[(age <= FINE_SPAN) | (first_in_slot & (age <= LONGEST_WINDOW + _COARSE_SPACING))]
        self._count = len(kept)
        self._rows[: self._count] = kept
