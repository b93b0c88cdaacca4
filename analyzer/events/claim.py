"""Whether "no leak" can be claimed, and if not, why not."""

import math
from typing import NamedTuple

from analyzer.events.sensitivity import Sensitivity
from analyzer.instruments.feed import FROZEN
from analyzer.instruments.instruments import Instruments
from analyzer.model.supervisor import Supervisor
from pipeline.line import Line

_TOO_FEW = "Too few instruments are in use."
_LEARNING = "Learning the line."
_START_UP = 300.0  # [s] of data within which the model starts, if it has the gauges


class Claim(NamedTuple):
    sensitivity: Sensitivity | None
    cannot_judge: str = ""
    fault: bool = False  # the reason will not pass by itself


def claim(
    line: Line, best: Sensitivity, instruments: Instruments, model: Supervisor, stopped: bool, blocked: str, age: float
) -> Claim:
    """`best` is what the detectors would alarm, `blocked` the problem of a set-up finding, and `age` [s] the data's."""
    if instruments.feed.problem:
        return Claim(None, instruments.feed.problem, instruments.feed.problem == FROZEN)
    if blocked:
        return Claim(None, blocked, True)
    if best.sudden <= line.sensitivity_limit * line.nominal_flow:
        return Claim(best)
    if instruments.gauges_in_use < 2 and age > _START_UP:
        return Claim(None, _TOO_FEW, True)
    if stopped:
        return Claim(
            None, "Waiting for the standing line to settle." if model.calibrated or model.shut_in else _LEARNING
        )
    if model.shut_in:
        return Claim(None, "Waiting for the line to flow throughout.")
    if not model.settled:
        return Claim(None, f"Restarting the model: {model.stopped_by}." if model.calibrated else _LEARNING)
    if instruments.transient_size or math.isfinite(best.sudden):
        why = "The line is moving too much" if instruments.transient_size else "The readings are too few or too coarse"
        return Claim(None, f"{why} to be sure of a leak of {line.sensitivity_limit:.0%} of nominal flow.")
    return Claim(None, _TOO_FEW, True)
