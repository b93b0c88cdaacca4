"""One leak's figures, from whichever procedure knows each best."""

from dataclasses import dataclass, field, replace

from analyzer.events.sighting import Level, Sighting
from pipeline.line import Line
from pipeline.records import Finding, Leak
from pipeline.times import SECOND

RUPTURE = 0.2  # share of nominal flow
YOUNG = 300 * SECOND  # after its first warning, while a leak's onset may still be revised
FRESH = 90 * SECOND  # a sighting older than this says nothing of the present; the slowest tags come once a minute
# Whose figures an event shows: the best estimate there is, not an average with coarse ones.
_RANK = {"boundary_timer": 0, "batch_profile": 0, "flow_balance": 1, "shut_in": 2, "signature": 3}
# The narrowest interval is shown, once each has been widened by these. At standstill a leak drains other sections too,
# and the searches go by one rough measure each.
_PLACE_DOUBT = {"signature": 1.0, "flow_balance": 1.0, "shut_in": 4.0, "boundary_timer": 4.0, "batch_profile": 4.0}
_SAME_ONSET = 120 * SECOND  # a volume that is measured from later than this misses a part of the leak
_WIDEST_PLACE = 0.6  # share of the line; with a wider interval the place is not yet known
_RATE_ERROR = 0.3  # share, of a rate that comes with no error of its own


@dataclass(eq=False)
class Case:
    """An event that has not ended."""

    leak: Leak
    low: float  # [m] where it can be, even when the event shows no interval
    high: float
    seen_at: int
    outflow: float = 0.0  # [m3/s] when it was last measured, and so until there is evidence of another
    inherited: bool = False  # its onset and volume come from an earlier event or engine
    leader: str = ""  # the procedure whose rate is shown
    led_at: int = 0
    places: dict[str, tuple[float, float, float]] = field(default_factory=dict)  # [m] by procedure, with the interval
    handles: dict[str, int] = field(default_factory=dict)
    volume_base: tuple[str, int | None, float] | None = None  # a procedure, its handle, and what its volume lacks [m3]
    balance_least: tuple[int, float] = (0, 0.0)  # when the balance last proved an outflow, and how much [m3/s]
    end: tuple[int, int] | None = None  # when a procedure said that it had ended, and the time that it gave
    reported: Leak | None = None

    def flows(self, now: int) -> bool:
        """Is liquid being seen to leave, at a good part of its rate?"""
        return now - self.led_at <= FRESH and self.end is None and self.outflow > 0.25 * (self.leak.rate or 0.0)

    def take(self, now: int, sighting: Sighting, line: Line) -> None:
        name = sighting.finding.name
        self.add_finding(sighting.finding)
        if sighting.handle is not None:
            self.handles[name] = sighting.handle
        if sighting.level == Level.SUPPORT:
            if self.leak.alarmed_at is None:  # a warning is not withdrawn while liquid goes missing
                self.seen_at = now
            return
        self.seen_at = now
        if sighting.level == Level.ALARM:
            least = (1 - _RATE_ERROR) * sighting.outflow if sighting.least is None else sighting.least
            rupture = self.leak.rupture or least > RUPTURE * line.nominal_flow
            self.leak = replace(self.leak, alarmed_at=self.leak.alarmed_at or now, rupture=rupture)
        self._take_place(sighting, line)
        if _RANK[name] >= _RANK.get(self.leader, -1) or now - self.led_at > FRESH:
            self._take_figures(now, sighting)
        # A leak that the model follows may only be out of pressure while the line stands.
        if sighting.ended_at is not None and (name == "signature" or "signature" not in self.handles):
            self.end, self.outflow = (now, sighting.ended_at), 0.0
            self.handles.pop(name, None)

    def add_finding(self, finding: Finding) -> None:
        """Keeps each procedure's first time and its latest estimate, with a trend that still shows the onset."""
        findings = {each.name: each for each in self.leak.findings}
        first = findings.get(finding.name, finding)
        passed = first.plot and first.plot.x == "time" and finding.at - first.at > 2 * YOUNG
        findings[finding.name] = replace(finding, at=first.at, plot=first.plot if passed else finding.plot)
        self.leak = replace(self.leak, findings=tuple(findings.values()))

    def _take_place(self, sighting: Sighting, line: Line) -> None:
        if sighting.finding.position is None:
            return
        self.places[sighting.finding.name] = sighting.finding.position, sighting.low, sighting.high
        name = min(self.places, key=lambda each: _reach(*self.places[each]) * _PLACE_DOUBT[each])
        position, self.low, self.high = self.places[name]
        known = name == "shut_in" or self.high - self.low <= _WIDEST_PLACE * line.length
        self.leak = replace(
            self.leak, position=position if known else None, position_low=self.low, position_high=self.high
        )

    def _take_figures(self, now: int, sighting: Sighting) -> None:
        name, leak = sighting.finding.name, self.leak
        revisable = not self.inherited and now - leak.warned_at < YOUNG
        if revisable:
            leak = replace(leak, onset=min(sighting.onset, leak.warned_at))
        if sighting.volume is not None:
            lapsed = now - self.led_at > FRESH and name != "shut_in"  # which measures through a silence
            if self.volume_base is None or self.volume_base[:2] != (name, sighting.handle) or lapsed:
                whole = not (self.inherited or self.volume_base) and sighting.onset < leak.onset + _SAME_ONSET
                lacking = 0.0 if revisable or whole else (leak.volume or 0.0) - sighting.volume
                self.volume_base = name, sighting.handle, lacking
            leak = replace(leak, volume=max(self.volume_base[2] + sighting.volume, 0.0))
        elif revisable:
            leak = replace(leak, volume=sighting.outflow * ((sighting.ended_at or now) - leak.onset) / SECOND)
        proven = self.balance_least[1] if now - self.balance_least[0] <= FRESH else 0.0
        self.leak = replace(leak, rate=max(sighting.finding.rate or 0.0, proven))
        self.outflow, self.leader, self.led_at = sighting.outflow, name, now


def _reach(position: float, low: float, high: float) -> float:
    """[m] the longer half of an interval. The other may only have been cut short by the line's end."""
    return max(position - low, high - position)
