"""What one look at the data has found wrong, before it has lasted long enough to be reported."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Mismatch:
    kind: str  # A-Za-z_ only; with the tags it makes the finding's id
    columns: tuple[int, ...]  # the instruments that it names
    problem: str  # what is wrong, and what to try
    blocks: bool = True
    left_out: tuple[int, ...] = ()  # those of them that must not be used
    may_be_leak: bool = False  # a leak would look the same
    explained: bool = False  # one of the usual mistakes accounts for it

    def overlaps(self, other: "Mismatch") -> bool:
        return not set(self.columns).isdisjoint(other.columns)
