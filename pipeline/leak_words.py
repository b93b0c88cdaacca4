"""What is said of a leak, and of its absence, in the same words in replay, the console, messages and Grafana."""

from pipeline import display
from pipeline.line import Line
from pipeline.records import Leak

NO_PLACE = "place not yet known"
PROCEDURES = {
    "signature": "Leak signature",
    "flow_balance": "Volume balance",
    "shut_in": "Shut-in pressure",
    "pressure_minimum": "Pressure minimum",
    "pressure_drop": "Pressure drop",
    "flow_step": "Flow step",
    "gradient_change": "Gradient change",
    "batch_profile": "Batch pressure profile",
    "grade_line": "Hydraulic grade line",
    "head_difference": "Head difference",
    "model_flow": "Measured and model flow",
    "head_minimum": "Head minimum",
    "boundary_timer": "Loss at an end",
    "wave_front": "Negative pressure wave",
    "cepstrum": "Cepstrum",
    "hilbert_huang": "Hilbert-Huang transform",
}


def procedure(name: str) -> str:
    """A procedure's name for people. Results and the historian keep the identifier.

    >>> procedure("wave_front"), procedure("some_other")
    ('Negative pressure wave', 'Some other')
    """
    return PROCEDURES.get(name, name[:1].upper() + name[1:].replace("_", " "))


def place(line: Line, leak: Leak) -> str:
    """With no position, the interval is all that a crew has to go on."""
    if leak.position is not None:
        return display.position(line, leak.position)
    if leak.position_low is None or leak.position_high is None:
        return NO_PLACE
    return f"{NO_PLACE}, within {display.interval(line, leak.position_low, leak.position_high)}"


def claim(
    line: Line,
    sudden: float,
    within: float | None,
    worst_part: float | None,
    slow: float | None,
    slow_within: float | None,
) -> str:
    """What "no leak" stands for. Sizes are [m3/s] and times [s]; what is not covered is said, and never left out."""
    time = "" if within is None else f" within {display.duration(within)}"
    sentences = [f"A sudden leak of {display.rate_and_share(line, sudden)} is alarmed{time}."]
    if worst_part is None:
        sentences.append("That does not hold for every part of the line.")
    else:
        sentences.append(f"In the worst part of the line the size is {display.rate(line, worst_part)}.")
    if slow is None or slow_within is None:
        sentences.append("A leak that grows slowly may be missed.")
    else:
        sentences.append(
            f"A leak that grows slowly is alarmed within {display.duration(slow_within)} "
            f"of reaching {display.rate(line, slow)}."
        )
    return " ".join(sentences)
