"""The procedures that corroborate an event, run so that none of them can stop detection."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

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

log = logging.getLogger(__name__)
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Procedure:
    name: str
    find: Callable[[Evidence], Finding | None]  # pure; None is "not seen", "gone" or "does not apply here"
    weight: int  # its part of the score; flow_step's counts once for each of its conditions
    slow: bool = False  # to be run every few minutes, not every cycle
    names_station: bool = False  # its position is that of a gauge near the leak


# SWLP gives the weights of pressure_minimum, pressure_drop, flow_step and batch_profile. The others are ours.
PANEL: tuple[Procedure, ...] = (
    Procedure("pressure_minimum", pressure_minimum.find, 40, names_station=True),
    Procedure("pressure_drop", pressure_drop.find, 40, names_station=True),
    Procedure("flow_step", flow_step.find, 10),
    Procedure("gradient_change", gradient_change.find, 15),
    Procedure("grade_line", grade_line.find, 10),
    Procedure("head_difference", head_difference.find, 10),
    Procedure("model_flow", model_flow.find, 30),
    Procedure("head_minimum", head_minimum.find, 20, names_station=True),
    Procedure("boundary_timer", boundary_timer.find, 20),
    Procedure("wave_front", wave_front.find, 25),
    Procedure("cepstrum", cepstrum.find, 5, slow=True),
    Procedure("hilbert_huang", hilbert_huang.find, 5, slow=True),
    Procedure("batch_profile", batch_profile.find, 20),
)


class Panel:
    """Runs the procedures so that a fault in one costs only its own finding. Each fault is logged once."""

    def __init__(self) -> None:
        self._logged: set[tuple[str, type]] = set()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Panel, ()  # a restart begins a new log, in which a fault must show again

    def findings(self, gather: Callable[[], Evidence | None], slow: bool) -> list[Finding]:
        """What the procedures make of the evidence; the slow ones are asked only if `slow`."""
        evidence = self.attempt("evidence", gather)
        if evidence is None:
            return []
        asked = [procedure for procedure in PANEL if slow or not procedure.slow]
        found = [self.attempt(each.name, partial(_storable_finding, each, evidence)) for each in asked]
        return [finding for finding in found if finding]

    def attempt(self, name: str, work: Callable[[], _Result | None]) -> _Result | None:
        """The work's result, or None if it fails."""
        try:
            return work()
        except Exception as error:
            if (name, type(error)) not in self._logged:
                self._logged.add((name, type(error)))
                log.exception("The corroborating step %s failed. Detection goes on without it.", name)
            return None


def check_storable(finding: Finding) -> None:
    """Raises ValueError for a figure that is not finite, with which a checkpoint could not be read again."""
    curves = finding.plot.curves if finding.plot else ()
    figures = [finding.position or 0.0, finding.rate or 0.0, *(value for each in curves for value in each.x + each.y)]
    if not all(map(math.isfinite, figures)):
        raise ValueError(f"{finding.name} gave a figure that is not a finite number")


def _storable_finding(procedure: Procedure, evidence: Evidence) -> Finding | None:
    if finding := procedure.find(evidence):
        check_storable(finding)
    return finding
