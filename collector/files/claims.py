"""Settles which table holds a tag's readings, where several are named after it: PT-101.csv and PT-101_B.csv."""

from collections.abc import Iterator
from dataclasses import dataclass

from collector.files.headings import IGNORE, TagNames, read_as
from pipeline.errors import InputError
from pipeline.text import quoted
from pipeline.times import SECOND

_RIVALS = 0.5  # of the shorter span; parts of one signal's history overlap by less
_SLACK = 60 * SECOND  # by which the ends of exports of one span may differ


@dataclass(frozen=True)
class Claim:
    """A table's readings of one tag."""

    table: int
    place: str
    tag: int
    title: str  # that named the tag, if no column did
    qualifier: str  # what the title says besides
    start: int
    end: int

    def shared_with(self, other: "Claim") -> int:
        return min(self.end, other.end) - max(self.start, other.start)


def outranked(claims: list[Claim], names: TagNames) -> Iterator[tuple[Claim, Claim]]:
    """Each claim that is to be left out, with the one of a plainer name that has the same span of time."""
    by_tag: dict[int, dict[str, list[Claim]]] = {}
    for claim in claims:
        by_tag.setdefault(claim.tag, {}).setdefault(claim.qualifier, []).append(claim)
    for groups in by_tag.values():
        standing = []
        for claim in (claim for qualifier, group in groups.items() if qualifier for claim in group):
            plain = [each for each in groups.get("", []) if claim.shared_with(each) >= 0 and each.table != claim.table]
            alone = sum(each.table == claim.table for each in claims) == 1 if plain else False
            span = claim.end - claim.start
            if alone and sum(map(claim.shared_with, plain)) >= max(span - _SLACK, _RIVALS * span):
                yield claim, plain[0]
            else:
                standing.append(claim)
        _refuse_rivals(standing + groups.get("", []) if standing else [], names)


def _refuse_rivals(claims: list[Claim], names: TagNames) -> None:
    running: list[Claim] = []
    for claim in sorted(claims, key=lambda each: each.start):
        running = [each for each in running if each.end > claim.start]
        for other in (each for each in running if each.qualifier != claim.qualifier):
            if claim.shared_with(other) > _RIVALS * min(claim.end - claim.start, other.end - other.start):
                plainer, doubted = sorted((other, claim), key=lambda each: len(each.qualifier))
                tag = names.instruments[claim.tag].tag
                raise InputError(
                    f"{doubted.place}: {quoted(doubted.title)} and {plainer.place} cover the "
                    f"same time, and either could be {tag}. Give {read_as(doubted.title, tag, IGNORE)}."
                )
        running.append(claim)
