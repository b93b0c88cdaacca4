"""Meters that carry one flow must agree. The gauges, or else the nominal flow, tell which of them is wrong."""

import math
from collections.abc import Collection, Iterator

import numpy as np

from analyzer.instruments.setup import factors
from analyzer.instruments.setup.levels import Levels
from analyzer.instruments.setup.mismatch import Mismatch
from analyzer.instruments.setup.sections import AT_REST
from analyzer.instruments.setup.stretch import Stretch
from pipeline import display

LOSS = "loss"
_AGREE = 0.15  # share of the flow; the balance reports a smaller imbalance itself
_ZEROS = 0.02  # of nominal flow, for the two meters together
_GAUGES_TELL = 1.4  # the least ratio of two flows between which the design's friction can decide
_SLACK_TAKES = 0.3  # share of the flow that a part-empty pipe may keep while it fills


def disagreements(stretch: Stretch, levels: Levels, window: float, doubted: Collection[int]) -> Iterator[Mismatch]:
    """`window` is the time [s] that the levels cover. Meters that are `doubted` must agree twice as well."""
    meters, gauges, nominal = levels.known(stretch.meters), levels.known(stretch.gauges), stretch.line.nominal_flow
    if len(meters) < 2 or np.abs(levels.value[meters]).max() < 2 * AT_REST * nominal:
        return
    packing = 2 * stretch.capacity * float(np.median(levels.spread[gauges])) / window if gauges else 0.0

    def agree(one: int, other: int) -> bool:
        flows = levels.value[[one, other]]
        share = _AGREE / 2 if one in doubted or other in doubted else _AGREE
        allowed = share * np.abs(flows).max() + _ZEROS * nominal + levels.spread[[one, other]].sum() + packing
        return bool(np.ptp(flows) <= allowed)

    if all(agree(meters[0], other) for other in meters):
        return
    implied = stretch.sections(gauges).implied_flow(levels.value[gauges]) if len(gauges) > 1 else 0.0
    shown = implied if abs(implied) > 2 * AT_REST * nominal else nominal
    sound = min(
        meters,
        key=lambda meter: (-sum(agree(meter, other) for other in meters), _apart(levels.value.item(meter), shown)),
    )
    for meter in meters:
        if not agree(sound, meter) and (mismatch := _explain(stretch, levels, sound, meter)):
            yield mismatch


def _apart(flow: float, other: float) -> float:
    """The logarithm of their ratio, and as much again as a factor of ten if they point opposite ways."""
    return abs(math.log(max(abs(flow / other), 1e-9))) + math.log(10) * (flow * other < 0)


def _explain(stretch: Stretch, levels: Levels, sound: int, wrong: int) -> Mismatch | None:
    line, gauges = stretch.line, levels.known(stretch.gauges)
    right, read, meter = levels.value.item(sound), levels.value.item(wrong), line.instruments[wrong]
    both = (min(sound, wrong), max(sound, wrong))
    inflow, outflow = levels.value[list(both)].tolist()
    facts = f"{meter.tag} reads {display.rate(line, read)} while {line.tags[sound]} reads {display.rate(line, right)}"
    if inflow > outflow and _gauges_show_loss(stretch, levels, inflow, outflow):
        problem = (
            f"{facts}, and the gauges too show more flow upstream than downstream. Treat it as a leak that is older "
            "than the data, unless a delivery is missing from the line file."
        )
        return Mismatch(LOSS, both, problem, may_be_leak=True)

    factor = abs(right / read) if read else math.inf
    if right * read < 0 and abs(math.log(factor)) < _AGREE:
        problem = (
            f"{facts}, so its sign is reversed. Flow toward the outlet must read positive: turn it at the gateway."
        )
        return Mismatch("meter_sign", (wrong,), problem, left_out=(wrong,), explained=True)
    if factors.is_meter_factor(meter.unit, factor):
        sign = ", with its sign reversed" if right * read < 0 else ""
        problem = f"{facts}: {factors.times_off(factor)}{sign}. {factors.unit_remedy([meter], factor)}."
        return Mismatch("meter_unit", (wrong,), problem, left_out=(wrong,), explained=True)

    slack = len(gauges) > 1 and stretch.sections(gauges).may_be_slack(levels.value[gauges]).any()
    if slack and abs(inflow - outflow) < _SLACK_TAKES * max(abs(inflow), abs(outflow)):
        return None
    named = (wrong,) if _apart(read, right) > math.log(_GAUGES_TELL) else both
    problem = (
        f"{facts}. Check the scaling, and that each tag is this line's live flow by volume, not a mass or a total."
    )
    if inflow > outflow:
        problem += " If both meters are right, a leak or a delivery takes the difference."
    return Mismatch("meters", named, problem, left_out=named, may_be_leak=inflow > outflow)


def _gauges_show_loss(stretch: Stretch, levels: Levels, inflow: float, outflow: float) -> bool:
    """Do the first and the last section each have the friction of their own meter's flow, and not that of one flow?"""
    gauges = levels.known(stretch.gauges)
    if len(gauges) < 3:
        return False
    ends = [stretch.sections(pair).implied_flow(levels.value[pair]) for pair in (gauges[:2], gauges[-2:])]
    lost = inflow - outflow
    return abs(ends[0] - ends[1] - lost) < lost / 2 and abs(sum(ends) - inflow - outflow) < lost
