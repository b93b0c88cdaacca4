"""What is known of each tag and each line during one connection. Times are on the samples' scale."""

import math
from collections import Counter, deque
from dataclasses import dataclass, field

import numpy as np

from collector.clock import RecentMaximum
from collector.points import Point
from pipeline.records import Gap
from pipeline.samples import Samples
from pipeline.times import SECOND

_ROW = np.dtype(
    [("tag", np.int32), ("time", np.int64), ("value", np.float64), ("status", np.uint32), ("held", np.bool_)]
)


@dataclass
class Tally:
    """What outlives a connection."""

    counts: Counter[str] = field(default_factory=Counter)
    newest: int | None = None  # wall time at which a sample last came


@dataclass(slots=True)
class LineFeed:
    line: str
    tags: tuple[str, ...]
    tally: Tally
    complete: int | None  # nothing more is expected up to here
    tracks: list["Track"] = field(default_factory=list)
    lateness: RecentMaximum = field(default_factory=lambda: RecentMaximum(300 * SECOND))
    rows: list[tuple[int, int, float, int, bool]] = field(default_factory=list)  # waiting for the spool
    gaps: list[Gap] = field(default_factory=list)

    def take_samples(self) -> Samples:
        rows = np.array(self.rows, _ROW)
        self.rows.clear()
        rows = rows[np.argsort(rows["time"], kind="stable")]
        return Samples(self.tags, rows["tag"], rows["time"], rows["value"], rows["status"], rows["held"])


@dataclass(slots=True, eq=False)
class Track:
    point: Point
    feed: LineFeed
    column: int  # in the feed's tags
    period: int
    heartbeat: "Track | None" = None
    sampling: int = 0  # as the server revised it
    queue_size: int = 0
    queue_too_short: bool = False  # to hold the values of one publishing interval

    value: float = math.nan  # the present value, with its status and its stamp as the gateway gave them
    status: int = 0
    stamp: int | None = None
    shift: int = 0  # added to its stamps; the gateway's, unless they did not step with the gateway's clock
    elements: int | None = None  # how many there are, where the value is an array and gives no number
    fresh: bool = True  # the next report is a first one, which may date from long ago
    reports: int = 0
    began: int = 0
    changed: int = 0
    confirmed: int = 0  # when the gateway last vouched for the present value
    doubted: int | None = None  # since when reading it gives another

    stored: int = 0  # the time of the newest sample
    measured: int = 0  # the newest stamp that was believed
    dated: int = 0  # the time that the next measurement must follow
    held: deque[int] = field(default_factory=deque)  # the latest times at which the present value was held
    due: int = 0  # when a held value is owed, unless a measurement comes
    patience: int = 0  # how much longer to wait for that measurement
    complete: int = 0

    refusal: str = ""  # why the gateway does not serve it
    refused_since: int = 0
    misdated: int | None = None  # when a stamp was last not believed
    overflowed: int | None = None
    redefined: int | None = None  # when the server said that its unit or range had changed
    lead: int | None = None  # of the last stamp over its arrival
    clock_errors: deque[int] = field(default_factory=lambda: deque(maxlen=5))  # the least that each stamp was out

    @property
    def clock_error(self) -> int:
        """How far its device's clock is ahead of the gateway's. One late reading does not make it behind."""
        errors = list(self.clock_errors)
        return max(min(errors), 0) + min(max(errors), 0) if len(errors) > 1 else 0


@dataclass(frozen=True, eq=False)
class Hole:
    """A missed span that the server's history may yet fill. Until it is settled it holds its line back."""

    tracks: tuple[Track, ...]  # all of one line
    start: int
    stop: int
    reason: str
    clock_changes: int = 0  # at its start. After another, nobody knows which stamps of the history belong in it
