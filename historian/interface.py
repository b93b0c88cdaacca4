"""What every store offers. Spans include their start and exclude their stop."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol, TypeVar

from pipeline.records import Record
from pipeline.samples import Samples

R = TypeVar("R", bound=Record)


class HistorianError(Exception):
    """The store did not do what was asked. The message says why and holds no secret. Keep the data and try again."""


class Historian(Protocol):
    """Safe to share between threads. Writing the same thing twice stores it once."""

    def write_samples(self, samples: Mapping[str, Samples]) -> int:
        """Stores each line's samples. Returns how many the store refused for good; all the others are stored."""

    def read_samples(self, spans: Mapping[str, tuple[int, int]]) -> dict[str, Samples]:
        """The samples of each line in its own (start, stop), fetched together. Every line asked for has an entry."""

    def next_sample_time(self, line: str, start: int, stop: int) -> int | None:
        """The time of the line's first sample in the span."""

    def write(self, records: Iterable[Record]) -> None:
        """Stores records of any kinds and lines. In their text, every line end becomes LF."""

    def read(self, kind: type[R], lines: Sequence[str], start: int, stop: int) -> list[R]:
        """Records of one kind with `at` in the span, in time order."""

    def latest(self, kind: type[R], lines: Sequence[str], stop: int | None = None, **tags: str) -> list[R]:
        """The newest record before `stop` of each series: each line, and within it each value of the schema's tags.

        `tags`, such as `service="collector"`, picks some of the series.
        """

    def damaged(self) -> list[str]:
        """The records that reads have so far met and left out as damaged, each named for people."""

    def check(self) -> None:
        """Proves access and a schema version that this release reads, or raises HistorianError."""

    def close(self) -> None: ...
