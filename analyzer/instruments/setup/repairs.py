"""The usual mistakes, each undone in turn, so that the heads can tell which of them was made."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from analyzer.instruments.setup import factors
from analyzer.instruments.setup.stretch import Stretch
from pipeline.units import Floats

_MOST_SUSPECTS = 24  # gauges tried alone and in pairs; more that are wrong share one cause


@dataclass(frozen=True)
class Repair:
    kind: str
    columns: tuple[int, ...]
    cause: str  # completes "The likeliest cause is that ..."
    remedy: str
    pressure: Floats  # [Pa] by gauge, with the mistake undone
    gain: Floats | float = 1.0  # by which it multiplies each gauge's moves
    flow_factor: float = 1.0


def of_gauges(stretch: Stretch, gauges: list[int], pressure: Floats, suspects: list[int]) -> Iterator[Repair]:
    """`suspects` are places in `gauges`, the likeliest first."""
    instruments, every = stretch.line.instruments, list(range(len(gauges)))
    units = dict.fromkeys(instruments[column].unit for column in gauges)
    by_unit = [[place for place in every if instruments[gauges[place]].unit == unit] for unit in units]
    suspects = sorted(suspects[:_MOST_SUSPECTS])
    for group in dict.fromkeys(map(tuple, [every, *by_unit, *([place] for place in suspects)])):
        columns = tuple(gauges[place] for place in group)
        who = instruments[columns[0]].tag if len(group) == 1 else "every gauge"
        who += f" in {instruments[columns[0]].unit.name}" * (1 < len(group) < len(gauges))
        for factor in factors.GAUGE_FACTORS:
            gain = np.ones(len(gauges))
            gain[list(group)] = factor
            remedy = factors.unit_remedy([instruments[column] for column in columns], factor)
            yield Repair(
                "gauge_unit", columns, f"{who} reads {factors.times_off(factor)}", remedy, gain * pressure, gain
            )
    for one, other in combinations(suspects, 2):
        swapped = pressure.copy()
        swapped[[one, other]] = pressure[[other, one]]
        cause = f"{instruments[gauges[one]].tag} and {instruments[gauges[other]].tag} are swapped"
        yield Repair("gauges_swapped", (gauges[one], gauges[other]), cause, "Exchange the two tags", swapped)
    if len(gauges) > 3:
        cause, remedy = "the gauges are listed from the outlet to the inlet", "Give each tag to its own station"
        yield Repair("gauges_backward", tuple(gauges), cause, remedy, pressure[::-1])


def of_meters(stretch: Stretch, meters: list[int], pressure: Floats) -> Iterator[Repair]:
    """Those that all the meters share, as they agree with each other."""
    instruments = [stretch.line.instruments[column] for column in meters]
    who, columns = "every meter" if len(meters) > 1 else instruments[0].tag, tuple(meters)
    remedy = "Flow toward the outlet must read positive: turn the sign at the gateway"
    yield Repair("meter_sign", columns, f"the sign of {who} is reversed", remedy, pressure, flow_factor=-1.0)
    for factor in factors.meter_factors(instruments[0].unit):
        cause, remedy = f"{who} reads {factors.times_off(factor)}", factors.unit_remedy(instruments, factor)
        yield Repair("meter_unit", columns, cause, remedy, pressure, flow_factor=factor)
