"""What the analyzer has learned that the readings alone would not teach it again: a stored format, as JSON.

The model's own calibration is not in it. That belongs to one line file and one release, and is learned again in ten
minutes, around the leaks that are named here.
"""

from dataclasses import dataclass, field

from pydantic import TypeAdapter

from analyzer.detectors.balance.disagreement import Disagreement
from pipeline.errors import InputError
from pipeline.records import Leak

VERSION = 1


@dataclass(frozen=True)
class ClosedLeak:
    """See `verdict.Closed`."""

    leak: Leak
    how: str
    rate: float  # [m3/s]
    meter: str


@dataclass(frozen=True)
class Learned:
    version: int = VERSION
    meters: list[tuple[str, float, float]] = field(
        default_factory=list
    )  # each one's tag, and its unit's scale and zero
    nominal_flow: float = 0.0  # [m3/s] of which the disagreement is in percent
    disagreement: Disagreement | None = None
    closed: list[ClosedLeak] = field(default_factory=list)
    outflows: dict[str, float] = field(default_factory=dict)  # [m3/s] by leak's id, open or closed
    accepted: dict[str, float] = field(default_factory=dict)  # [m3/s] by tag
    stepped: list[str] = field(default_factory=list)  # tags that failed for a step, which the balance judges for itself


@dataclass(frozen=True)
class _Versioned:
    version: int


_LEARNED = TypeAdapter(Learned)


def dumps(learned: Learned) -> str:
    return _LEARNED.dump_json(learned).decode()


def loads(text: str) -> Learned:
    """Empty text is nothing learned. Raises InputError if it cannot be read."""
    try:
        if text and TypeAdapter(_Versioned).validate_json(text).version > VERSION:
            raise InputError("its calibration was written by a newer Linewalker. Upgrade this one.")
        return _LEARNED.validate_json(text) if text else Learned()
    except ValueError as error:
        raise InputError("its calibration is damaged.") from error
