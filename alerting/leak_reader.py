"""Merges a line's leak revisions into its facts, looking up in the historian those that were not seen."""

from collections.abc import Sequence
from dataclasses import replace

from alerting.alarms import closing, raised_at
from alerting.facts import Facts, horizon
from historian.interface import Historian
from pipeline.records import Leak
from pipeline.worsening import Course, follow


def with_revisions(facts: Facts, revisions: Sequence[Leak], historian: Historian, now: int) -> Facts:
    """Every reader comes to the same times of rupture and worsening, whenever it looks."""

    def precedence(leak: Leak) -> tuple[bool, bool, bool, int]:
        """A revision stamped ahead of the clock still counts, but hides nothing that is stored after it."""
        return leak.rupture, leak.alarmed_at is not None, leak.at < horizon(now), leak.at

    leaks, ruptured_at = {leak.id: leak for leak in facts.leaks}, dict(facts.ruptured_at)
    for leak in revisions:
        known = leaks.setdefault(leak.id, leak)
        if leak.rupture and leak.id not in ruptured_at:
            start = known.at if known.at < leak.at else leak.warned_at
            earlier = _revisions(historian, leak, start, leak.at)
            ruptured_at[leak.id] = min(each.at for each in (*earlier, leak) if each.rupture)
        leaks[leak.id] = max(leak, known, key=precedence)
    facts = replace(facts, leaks=tuple(leaks.values()), ruptured_at=ruptured_at)

    courses = dict(facts.courses)
    for leak in (leaks[leak_id] for leak_id in {each.id for each in revisions}):
        withdrawn = leak.alarmed_at is None and leak.ended_at is not None
        if leak.at < horizon(now) and not withdrawn and not closing(facts, leak):
            courses[leak.id] = _course(facts, leak, historian)
    return replace(facts, courses=courses)


def _course(facts: Facts, leak: Leak, historian: Historian) -> Course:
    """It starts afresh when the leak becomes an alarm or a rupture, as that is a call of its own."""
    start, course = raised_at(facts, leak), facts.courses.get(leak.id)
    if course is None or course.until < start:
        course = Course(start - 1)
    if leak.at > course.until:
        for revision in (*_revisions(historian, leak, course.until + 1, leak.at), leak):
            course = follow(facts.line, course, revision)
    return course


def _revisions(historian: Historian, leak: Leak, start: int, stop: int) -> list[Leak]:
    return [each for each in historian.read(Leak, [leak.line], start, stop) if each.id == leak.id]
