"""The procedures that corroborate an event, and SWLP's score of those that saw it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from analyzer.corroboration import (
    batch_profile,
    boundary_timer,
    cepstrum,
    flow_step,
    grade_line,
    gradient_change,
    head_difference,
    head_minimum,
    hilbert_huang,
    model_flow,
    pressure_drop,
    pressure_minimum,
    wave_front,
)
from analyzer.corroboration.evidence import Evidence
from pipeline.records import Finding


@dataclass(frozen=True)
class Procedure:
    name: str
    find: Callable[[Evidence], Finding | None]  # pure; None is "not seen", "gone" or "does not apply here"
    weight: int  # its part of the score; flow_step's counts once for each of its conditions
    slow: bool = False  # to be run every few minutes, not every cycle


PANEL: tuple[Procedure, ...] = (
    Procedure("pressure_minimum", pressure_minimum.find, 40),
    Procedure("pressure_drop", pressure_drop.find, 40),
    Procedure("flow_step", flow_step.find, 10),
    Procedure("gradient_change", gradient_change.find, 15),
    Procedure("grade_line", grade_line.find, 10),
    Procedure("head_difference", head_difference.find, 10),
    Procedure("model_flow", model_flow.find, 30),
    Procedure("head_minimum", head_minimum.find, 20),
    Procedure("boundary_timer", boundary_timer.find, 20),
    Procedure("wave_front", wave_front.find, 25),
    Procedure("cepstrum", cepstrum.find, 5, slow=True),
    Procedure("hilbert_huang", hilbert_huang.find, 5, slow=True),
    Procedure("batch_profile", batch_profile.find, 20),
)

# SWLP gives the weights of pressure_minimum, pressure_drop, flow_step and batch_profile. The others are ours.
_WEIGHTS = {"signature": 40, "flow_balance": 30, "shut_in": 60} | {
    procedure.name: procedure.weight for procedure in PANEL
}


def score(findings: Iterable[Finding]) -> int:
    """0 to 100. Each procedure counts once, by its last finding, and an unknown one counts nothing."""
    latest = {finding.name: finding for finding in findings}
    times = {name: flow_step.conditions_met(each) if name == "flow_step" else 1 for name, each in latest.items()}
    return min(sum(_WEIGHTS.get(name, 0) * count for name, count in times.items()), 100)
