"""One event for each leak, from whatever the procedures see of it."""

from dataclasses import dataclass, field, replace

from analyzer.events.score import score
from analyzer.events.sighting import Level, Sighting
from pipeline.line import Line
from pipeline.records import Finding, Leak
from pipeline.times import SECOND, to_datetime

# Whose figures an event shows: the best estimate there is, not an average with coarse ones.
_RANK = {"flow_balance": 0, "boundary_timer": 0, "batch_profile": 0, "shut_in": 1, "signature": 2}
_WARNING_LAPSES = 180 * SECOND  # unseen for this long
_ALARM_LAPSES = 900 * SECOND  # unseen for this long while the line could be judged; it stays open for the operator
_YOUNG = 300 * SECOND
_SAME_ONSET = 120 * SECOND  # a volume that is measured from later than this misses a part of the leak
_REVISE_EVERY = {True: 15 * SECOND, False: 60 * SECOND}  # while young, and later


@dataclass
class Case:
    """An event that has not ended."""

    leak: Leak
    low: float  # [m] where it can be, even when the event shows no interval
    high: float
    seen_at: int
    outflow: float = 0.0  # [m3/s] now
    rank: int = -1  # of the procedure whose rate is shown
    rank_seen_at: int = 0
    handles: dict[str, int] = field(default_factory=dict)
    reported: Leak | None = None


class Verdict:
    def __init__(self, line: Line) -> None:
        self._line = line
        self.cases: list[Case] = []
        self.has_ended = False  # some case did, since this was last cleared

    def see(self, now: int, sighting: Sighting) -> None:
        case = self._case_of(now, sighting)
        if case is None:
            if sighting.level == Level.SUPPORT or sighting.ended_at is not None:
                return
            if sighting.finding.name == "shut_in" and any(
                sighting.outflow < 2 * each.outflow for each in self.cases if "shut_in" in each.handles
            ):
                return  # through open or passing valves, one leak drains the other sections in turn
            name = f"{self._line.id}-{to_datetime(now):%Y%m%dT%H%M%SZ}"
            twins = sum(each.leak.id.startswith(name) for each in self.cases)
            leak = Leak(self._line.id, now, f"{name}-{twins + 1}" if twins else name, sighting.onset, now)
            case = Case(leak, sighting.low, sighting.high, now)
            self.cases.append(case)
        finding, leak = sighting.finding, _with_finding(case.leak, sighting.finding)
        if sighting.handle is not None:
            case.handles[finding.name] = sighting.handle
        if sighting.level == Level.ALARM and leak.alarmed_at is None:
            leak = replace(leak, alarmed_at=now)
        if sighting.level > Level.SUPPORT:
            case.seen_at = now

        rank = _RANK[finding.name]
        if rank >= case.rank or now - case.rank_seen_at > 60 * SECOND:
            if case.rank < 0 or (rank >= case.rank and now - leak.warned_at < _YOUNG):
                onset = min(sighting.onset, leak.warned_at)
                lost = (finding.rate or 0.0) * ((sighting.ended_at or now) - onset) / SECOND
                leak = replace(leak, onset=onset, volume=lost)
            if finding.position is not None and (rank == _RANK["signature"] or leak.position is None):
                case.low, case.high = sighting.low, sighting.high
                leak = replace(leak, position=finding.position, position_low=case.low, position_high=case.high)
            # A leak that the model follows may only be out of pressure while the line stands.
            ends = finding.name == "signature" or "signature" not in case.handles
            leak = replace(leak, rate=finding.rate, ended_at=sighting.ended_at if ends else None)
            case.outflow, case.rank, case.rank_seen_at = sighting.outflow, rank, now
        if sighting.volume is not None and sighting.onset < leak.onset + _SAME_ONSET:
            leak, case.outflow = replace(leak, volume=sighting.volume), sighting.outflow
        case.leak = leak

    def corroborate(self, finding: Finding) -> None:
        """These procedures cannot tell two leaks apart, so their findings go to the newest."""
        case = self.cases[-1]
        case.leak = _with_finding(case.leak, finding)

    def close(self, leak_id: str) -> Case | None:
        """An operator has dealt with it."""
        case = next((each for each in self.cases if each.leak.id == leak_id), None)
        if case:
            self.cases.remove(case)
            self.has_ended = True
        return case

    def revise(self, now: int, elapsed: float, judging: bool, last: bool = False) -> list[Leak]:
        """The events that are due a new revision. `judging` says that a leak that still flowed would be seen."""
        revisions = []
        for case in list(self.cases):
            leak = case.leak
            if now - case.rank_seen_at > 60 * SECOND and judging:
                case.outflow = 0.0
            if not judging and leak.alarmed_at is not None:
                case.seen_at = now
            lapse = _WARNING_LAPSES if leak.alarmed_at is None else _ALARM_LAPSES
            if leak.ended_at is None and now - case.seen_at > lapse:
                leak = replace(leak, ended_at=case.seen_at)
            case.leak = leak = replace(leak, at=now, volume=(leak.volume or 0.0) + case.outflow * elapsed)
            old = case.reported
            news = old is None or (old.alarmed_at, old.ended_at) != (leak.alarmed_at, leak.ended_at)
            if old is None or news or now - old.at >= (1 if last else _REVISE_EVERY[now - leak.warned_at < _YOUNG]):
                case.reported = replace(leak, score=score(self._line, leak))
                revisions.append(case.reported)
            if leak.ended_at is not None:
                self.cases.remove(case)
                self.has_ended = True
        return revisions

    def _case_of(self, now: int, sighting: Sighting) -> Case | None:
        name = sighting.finding.name
        for case in self.cases:
            if sighting.handle is not None and case.handles.get(name) == sighting.handle:
                return case
        margin = 0.05 * self._line.length
        for case in reversed(self.cases):
            # A procedure that tells leaks apart has said that this is not the one it already follows.
            if name == "signature" and name in case.handles:
                continue
            forming = name == "signature" and case.rank == _RANK[name] and now - case.rank_seen_at < _WARNING_LAPSES
            reach = 0.0 if name == "shut_in" and name in case.handles else margin
            if forming or (sighting.low < case.high + reach and sighting.high > case.low - reach):
                return case
        return None


def _with_finding(leak: Leak, finding: Finding) -> Leak:
    """Keeps each procedure's first time and its latest estimate, with a trend that still shows the onset."""
    findings = {each.name: each for each in leak.findings}
    first = findings.get(finding.name, finding)
    outrun = first.plot and first.plot.x == "time" and finding.at - first.at > 2 * _YOUNG
    findings[finding.name] = replace(finding, at=first.at, plot=first.plot if outrun else finding.plot)
    return replace(leak, findings=tuple(findings.values()))
