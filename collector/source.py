"""What OPC UA and OPC DA have in common. A source only ever reads."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from collector.intake import Intake
from collector.link import Reading
from collector.points import Point

RETRY_TAGS_EVERY = 10.0  # [s]


@dataclass(frozen=True)
class Probe:
    """One look at one address."""

    address: str
    reading: Reading
    name: str = ""  # its place in the server's tree
    problem: str = ""  # why it cannot be collected, with the remedy
    fault: str = ""  # what the collector's health would say of it


@dataclass(frozen=True)
class Survey:
    link: str  # how it is connected, in words
    clock_offset: float | None  # [s], the gateway's clock less ours
    probes: tuple[Probe, ...]
    warnings: tuple[str, ...] = ()


class Source(Protocol):
    """Each call makes a connection of its own, and raises LinkError if that fails."""

    def collect(self, intake: Intake, stop: threading.Event) -> None:
        """Feeds the intake until told to stop."""

    def survey(self, points: Sequence[Point]) -> Survey:
        """Collects the points for a few sample periods, and stores nothing."""

    def browse(self, pattern: str, limit: int) -> list[Probe]:
        """Up to `limit` of the gateway's values whose name or address matches, whatever the letter case."""


def as_number(value: object) -> float:
    """NaN for anything but one finite number. Some gateways serve numbers as text."""
    try:
        number = float(value) if isinstance(value, (float, int, str)) else math.nan
    except (ValueError, OverflowError):
        return math.nan
    return number if math.isfinite(number) else math.nan
