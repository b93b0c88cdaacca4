"""One event for each leak, from whatever the procedures see of it. An alarm ends only on evidence."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from analyzer.events.case import FRESH, YOUNG, Case
from analyzer.events.score import score
from analyzer.events.sighting import ENDED_SHARE, Level, Sighting
from pipeline.line import Line
from pipeline.records import Cause, Finding, Leak
from pipeline.times import SECOND, to_datetime

_WARNING_LAPSES = 180 * SECOND  # unseen for this long
_REVISE_EVERY = {True: 15 * SECOND, False: 60 * SECOND}  # while young, and later
_CONTRADICTED_FOR = 300 * SECOND  # by the balance, after which another procedure's "ended" is void
_REMEMBERED_FOR = 3600 * SECOND  # after a closed leak was last seen; one that comes later is another
_GROWN = 2.0  # times the rate at which it was closed as false, from which a leak is raised again
_NEAR = 0.05  # share of the line by which two procedures' intervals may miss each other


@dataclass(eq=False)
class Closed:
    """A leak that an operator has closed before it was seen to end. It is still followed and counted."""

    case: Case
    how: Literal["dealt with", "false", "accepted"]
    rate: float  # [m3/s] then
    meter: str = ""  # on which an imbalance was accepted


class Verdict:
    def __init__(self, line: Line) -> None:
        self._line = line
        self.cases: list[Case] = []
        self.closed: list[Closed] = []
        self._imbalance = 0, 0.0  # when the balance last alarmed, and its rate [m3/s]

    @property
    def quiet(self) -> bool:
        """No leak is open, and none that was closed may still be flowing."""
        return not self.cases and (not self.closed or all(each.how == "accepted" for each in self.closed))

    def missing(self, now: int, stopped: bool) -> float | None:
        """[m3/s] that still leave by leaks that have been closed. Losing sight of one does not stop it."""
        cases = [each.case for each in self.closed if each.how != "accepted"]
        return sum(each.outflow for each in cases if each.flows(now) or not (stopped or each.end)) or None

    def see(self, now: int, sighting: Sighting) -> None:
        if sighting.finding.name == "flow_balance" and sighting.level == Level.ALARM:
            self._imbalance = now, sighting.outflow
        case = self._case_of(now, sighting) or self._open(now, sighting)
        if case is None:
            return
        if sighting.finding.name == "flow_balance" and sighting.least is not None:
            case.balance_least = now, sighting.least - sum(each.outflow for each in self.cases if each is not case)
        case.take(now, sighting, self._line)
        for closed in [each for each in self.closed if each.case is case]:
            grown = closed.how == "dealt with" or case.outflow > _GROWN * closed.rate
            if grown and sighting.level == Level.ALARM and case.flows(now):
                self._raise_again(now, closed)

    def bound(self, now: int, ceiling: Callable[[int], float], reach: tuple[float, float]) -> list[Closed]:
        """`ceiling` is the most [m3/s] that the balance allows within its `reach` [m] since a time.

        It ends no open leak that the model still follows, as neither of the two can overrule the other.
        Returns the closed leaks that it refutes.
        """
        if not (self.cases or self.closed):
            return []

        def most(case: Case, since: int) -> float:
            return ceiling(since) if reach[0] <= case.low and case.high <= reach[1] else math.inf

        for case in self.cases:
            unseen = now - case.seen_at > FRESH and case.leak.alarmed_at is not None and case.end is None
            if unseen and most(case, case.seen_at) < ENDED_SHARE * (case.leak.rate or 0.0):
                case.end, case.outflow = (now, case.seen_at), 0.0
        refuted = []
        for each in (each for each in self.closed if each.how != "accepted" and each.case.outflow):
            share = 1.0 if now - each.case.seen_at > _REMEMBERED_FOR else ENDED_SHARE
            if most(each.case, each.case.leak.warned_at) < share * each.rate:
                refuted.append(each)
        self.closed = [each for each in self.closed if each not in refuted]
        return refuted

    def corroborate(self, finding: Finding) -> None:
        """These procedures cannot tell two leaks apart, so their findings go to the newest."""
        self.cases[-1].add_finding(finding)

    def close(self, leak_id: str, cause: Cause | None) -> Case | None:
        case = next((each for each in self.cases if each.leak.id == leak_id), None)
        if case:
            self.cases.remove(case)
            if case.leak.alarmed_at is not None:
                self.closed.append(Closed(case, "false" if cause == "false" else "dealt with", case.leak.rate or 0.0))
        return case

    def accept(self, meter: str) -> list[Case]:
        """What goes missing now is a meter's error. Returns the cases, which are counted on in case that is undone."""
        cases = self.cases + [each.case for each in self.closed if each.how != "accepted"]
        self.closed = [each for each in self.closed if each.how == "accepted"]
        self.closed += [Closed(each, "accepted", each.outflow, meter) for each in cases if each.leak.alarmed_at]
        self.cases = [each for each in self.cases if not each.leak.alarmed_at]
        return cases

    def forget_acceptance(self, meter: str) -> None:
        self.closed = [each for each in self.closed if each.meter != meter]

    def revoke(self, now: int, meter: str) -> None:
        for closed in [each for each in self.closed if each.meter == meter]:
            self._raise_again(now, closed)

    def revise(self, now: int, elapsed: float, stopped: bool, last: bool = False) -> list[Leak]:
        """The events that are due a new revision."""
        for closed in list(self.closed):
            self._count(now, elapsed, stopped, closed.case)
            forgotten = (
                closed.how != "accepted" and not closed.case.outflow and now - closed.case.seen_at > _REMEMBERED_FOR
            )
            if forgotten or closed.case.leak.ended_at is not None:
                self.closed.remove(closed)
        revisions = []
        for case in list(self.cases):
            self._count(now, elapsed, stopped, case)
            leak, old = case.leak, case.reported
            wait = 1 if last else _REVISE_EVERY[now - leak.warned_at < YOUNG]
            if old is None or _is_news(old, leak) or now - old.at >= wait:
                case.reported = replace(leak, score=score(self._line, leak))
                revisions.append(case.reported)
            if leak.ended_at is not None:
                self.cases.remove(case)
        return revisions

    def _count(self, now: int, elapsed: float, stopped: bool, case: Case) -> None:
        ended_at = None
        if case.leak.alarmed_at is None and now - case.seen_at > _WARNING_LAPSES:
            ended_at = case.seen_at
        elif case.end:
            at, rate = self._imbalance
            others = sum(each.outflow for each in self.cases if each is not case)
            if now - at > FRESH or rate < others + ENDED_SHARE * (case.leak.rate or 0.0):
                ended_at = case.end[1]
            elif at - case.end[0] > _CONTRADICTED_FOR:
                case.end = None
        # Unseen, an alarmed leak is taken to run on while the pumps do. A standing line has only its line pack to lose.
        supposed = case.leak.alarmed_at is not None and not stopped
        flowing = case.end is None and (supposed or now - case.led_at <= FRESH)
        volume = (case.leak.volume or 0.0) + case.outflow * min(elapsed, (now - case.led_at) / SECOND) * flowing
        case.leak = replace(case.leak, at=now, volume=volume, ended_at=ended_at)

    def _open(self, now: int, sighting: Sighting) -> Case | None:
        if sighting.level == Level.SUPPORT or sighting.ended_at is not None:
            return None
        standing = [each for each in self.cases if "shut_in" in each.handles]
        if sighting.finding.name == "shut_in" and any(sighting.outflow < 2 * each.outflow for each in standing):
            return None  # through open or passing valves, one leak drains the other sections in turn
        leak = Leak(self._line.id, now, self._new_id(now), sighting.onset, now)
        self.cases.append(Case(leak, sighting.low, sighting.high, now))
        return self.cases[-1]

    def _raise_again(self, now: int, closed: Closed) -> None:
        """As a new event, since the old one has been answered, but with its onset and its volume."""
        self.closed.remove(closed)
        case = closed.case
        case.leak = replace(case.leak, id=self._new_id(now, case.leak.id), warned_at=now, alarmed_at=now)
        case.inherited, case.reported, case.seen_at = True, None, now
        self.cases.append(case)

    def _new_id(self, now: int, *taken: str) -> str:
        name = f"{self._line.id}-{to_datetime(now):%Y%m%dT%H%M%SZ}"
        twins = sum(each.startswith(name) for each in (*taken, *(case.leak.id for case in self.cases)))
        return f"{name}-{twins + 1}" if twins else name

    def _case_of(self, now: int, sighting: Sighting) -> Case | None:
        name, cases = sighting.finding.name, [each.case for each in self.closed if each.how != "accepted"] + self.cases
        for case in cases:
            if sighting.handle is not None and case.handles.get(name) == sighting.handle:
                return case
        alarmed = [case for case in cases if case.leak.alarmed_at is not None]
        if name == "flow_balance" and alarmed:  # it sees only the sum of all leaks, so it bears out no second one
            return max(alarmed, key=lambda case: case.outflow)
        for case in reversed(cases):
            # A procedure that tells leaks apart has said that this is not the one it already follows.
            if (name == "signature" and name in case.handles) or case.end:
                continue
            forming = name == case.leader == "signature" and now - case.led_at < _WARNING_LAPSES
            # The balance's place is no ground for telling two leaks apart.
            anywhere = name == "flow_balance" or not (case.handles or {"signature", "shut_in"} & case.places.keys())
            reach = 0.0 if name == "shut_in" and name in case.handles else _NEAR * self._line.length
            if forming or anywhere or (sighting.low < case.high + reach and sighting.high > case.low - reach):
                return case
        return None


def _is_news(old: Leak, new: Leak) -> bool:
    """Has it changed in a way that must not wait?"""
    grown = (new.rate or 0.0) > 1.5 * (old.rate or 0.0) and new.alarmed_at is not None
    return grown or (old.alarmed_at, old.ended_at, old.rupture) != (new.alarmed_at, new.ended_at, new.rupture)
