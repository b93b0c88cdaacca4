"""Sirius's timer for a leak at either end, where the pressure profile hardly bends."""

import math
from dataclasses import dataclass

import numpy as np

from analyzer.corroboration.evidence import Evidence
from analyzer.corroboration.features.cycles import in_cycles
from analyzer.corroboration.features.plots import level, trend
from analyzer.corroboration.features.profile import friction_axis, position_at, resistance, settling_time
from analyzer.corroboration.features.windows import Fall, find_fall, running_means
from pipeline.records import Finding, Plot
from pipeline.times import SECOND

_END_ZONE = 0.1  # share of the line
_TIMER = 3.0  # settling times, which outlast any packing of the line
_SHORTEST_TIMER = 60.0  # [s]
_SAME_MOMENT = 30.0  # [s], which allows for a meter's damping and for a few cycles of doubt in each onset


@dataclass(frozen=True)
class EndLoss:
    finding: Finding
    rate: float  # [m3/s]
    at_inlet: bool
    cycles: Evidence
    fall: Fall  # of outflow less inflow

    @property
    def onset(self) -> int:
        return round(float(self.cycles.seconds[self.fall.onset]) * SECOND)

    def lowered_pressure(self) -> bool:
        """Whether that end's gauge fell at the same moment, which tells the leak from a step of that end's meter."""
        cycles, end = self.cycles, [0 if self.at_inlet else -1]
        drop = find_fall(cycles, cycles.pressure[:, end], cycles.pressure_noise[end])
        return drop is not None and abs(drop.onset - self.fall.onset) * cycles.step <= _SAME_MOMENT


def find(evidence: Evidence) -> Finding | None:
    loss = time_loss(evidence)
    return loss.finding if loss else None


def time_loss(evidence: Evidence) -> EndLoss | None:
    """The loss at an end that has outlasted the timer, if there is one."""
    cycles = in_cycles(evidence)
    if cycles is None or cycles.inflow is None or cycles.outflow is None:
        return None
    imbalance = cycles.inflow - cycles.outflow
    fall = find_fall(cycles, -imbalance[:, None], np.array([math.hypot(*cycles.flow_noise)]))
    if fall is None:
        return None

    # The last half of the timer's run, in which the rate must never have dropped back.
    timer = math.ceil(max(_TIMER * settling_time(cycles), _SHORTEST_TIMER) / cycles.step)
    if len(imbalance) - fall.onset < timer:
        return None
    rate = float(fall.change(imbalance))
    held = running_means(fall.departure(imbalance)[-(timer // 2) :], max(timer // 6, 1))
    if held.min() < rate / 2:
        return None

    # Of the extra flow, the inlet supplies the share that the leak is away from the outlet.
    driven = float(fall.change(cycles.pressure[:, 0] - cycles.pressure[:, -1])) / resistance(cycles)
    share = (driven - float(fall.change(cycles.outflow))) / rate
    if min(abs(share), abs(1 - share)) > _END_ZONE:
        return None

    shown = trend("Inflow less outflow", cycles, fall, imbalance)
    finding = Finding(
        "boundary_timer",
        evidence.now,
        position_at(cycles, share * float(friction_axis(cycles)[-1])),
        rate,
        f"A loss close to the {'inlet' if share < 0.5 else 'outlet'} held for the whole run of the timer, "
        "with no disturbance to explain it.",
        Plot("time", "flow", "Time", "Change of imbalance", (shown, level("Timer resets below", shown, rate / 2))),
    )
    return EndLoss(finding, rate, share < 0.5, cycles, fall)
