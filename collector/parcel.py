"""What passes from a gateway, through the spool, to the historian."""

from dataclasses import dataclass

from pipeline.records import Gap, Health
from pipeline.samples import Samples

Progress = dict[tuple[str, str], int]  # (gateway, line) -> the instant up to which nothing more will come


@dataclass(frozen=True)
class Parcel:
    """What one gateway has for one line."""

    source: str
    line: str
    samples: Samples
    records: tuple[Gap | Health, ...] = ()
    complete_until: int | None = None  # counting this parcel and all before it
