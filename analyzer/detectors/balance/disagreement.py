"""By how much the two meters usually disagree, at each flow. Flows are in percent of nominal.

The first calm half hour gives one value. After that it is learned only from visits that are hours apart, and only
within what sound meters can do, so that no move of the line and no leak of a day's growth can teach it.
"""

import statistics
from dataclasses import dataclass, field

SOUND = 3.0  # [%] the most that sound meters disagree: zeros of 0.8% and factors of 0.4% each, and a warm inlet
AT_REST = 5.0  # [%] below this a meter may cut off, and nothing is learned
_REST_DOUBT = 1.6  # [%] the two zeros
_UNLEARNED = 6.5  # [%] the most by which meters in service have been seen to disagree
_FIRST_SPANS = 12  # that make up the first value
_BAND = 10.0  # [%] of flow
_VISITS_APART = 8 * 3600.0  # [s]
_VISITS_NEEDED, _VISITS_KEPT = 3, 9
_FACTOR_SHARE = 0.4  # of a disagreement, that grows with the flow; the rest is the meters' zeros


@dataclass
class Visit:
    at: float  # [s since 1970]
    flow: float
    surplus: float  # inflow less outflow and line pack


@dataclass
class Excuse:
    """A part of the imbalance that is put down to one meter."""

    tag: str
    flow: float
    size: float
    accepted: bool  # by an operator; otherwise the reading was seen to step while the line did not move


@dataclass
class Disagreement:
    first: list[Visit] = field(default_factory=list)
    bands: dict[int, list[Visit]] = field(default_factory=dict)
    excuses: list[Excuse] = field(default_factory=list)
    shrinkage: float | None = None  # [%] of the first value that the liquid's cooling explains, once that is known

    @property
    def ready(self) -> bool:
        return len(self.first) >= 3

    @property
    def unsound(self) -> float:
        """The disagreement that has been there from the start, if sound meters cannot explain it, and else 0."""
        size = statistics.median([each.surplus for each in self.first]) - self._cooling if self.ready else 0.0
        return size if abs(size) > SOUND else 0.0

    def expected(self, flow: float) -> tuple[float, float]:
        """The usual surplus at this flow, and a bound on its error."""
        if abs(flow) < AT_REST:
            return 0.0, _REST_DOUBT + abs(self.unsound)
        if not self.first:
            return 0.0, _UNLEARNED
        usual, doubt = self._from(min(self._known(), key=lambda each: abs(each[0] - flow)), flow)
        for excuse in self.excuses:
            change = (flow / excuse.flow - 1) / 2  # it may be an error of zero or of factor
            usual, doubt = usual + excuse.size * (1 + change), doubt + abs(excuse.size * change)
        return usual, doubt + (0.0 if self.ready else _REST_DOUBT)

    def learn(self, visit: Visit, wander: float) -> None:
        """Takes a calm span in which no leak was open. `wander` [%] is how far sound meters wander at its flow."""
        if abs(visit.flow) < AT_REST:
            return
        if self.unsound and abs(visit.surplus - self._cooling) < min(SOUND, abs(self.unsound) / 2):
            self.first, self.bands, self.excuses = [], {}, []  # whatever was wrong has been mended
        if not self.ready:
            visit = Visit(visit.at, visit.flow, visit.surplus - sum(each.size for each in self.excuses))
        if not self.ready or (not self.bands and len(self.first) < _FIRST_SPANS and not self.excuses):
            if not self.first or abs(visit.flow - self.first[0].flow) < _BAND / 2:
                self.first.append(visit)
                return
            if not self.ready:  # it moved on too soon, and a later flow will do as well
                usual, doubt = self._from(self._first(), visit.flow)
                self.first = [visit] if visit.surplus < usual + doubt + wander else self.first
                return
        known = self._known()
        usual, doubt = self._from(min(known, key=lambda each: abs(each[0] - visit.flow)), visit.flow)
        if self.excuses:
            excused = self.expected(visit.flow)[0] - usual
            if abs(visit.surplus - usual) < min(wander, abs(excused) / 2):
                self.excuses = []  # the meter has been mended
            return
        visits = self.bands.setdefault(round(visit.flow / _BAND), [])
        last = visits[-1] if visits else self.first[-1] if abs(visit.flow - known[0][0]) < _BAND else None
        most, leeway = self._from(self._first(), visit.flow)
        sound = visit.surplus < min(usual + doubt + wander, max(most + leeway, self._cooling + SOUND))
        if sound and (last is None or visit.at - last.at >= _VISITS_APART):
            visits[:] = [*visits[1 - _VISITS_KEPT :], visit]

    def scaled(self, factor: float) -> "Disagreement":
        """The same for another nominal flow, which is the old one over `factor`."""

        def visits(each: list[Visit]) -> list[Visit]:
            return [Visit(visit.at, visit.flow * factor, visit.surplus * factor) for visit in each]

        bands = {round(each[0].flow * factor / _BAND): visits(each) for each in self.bands.values() if each}
        excuses = [Excuse(each.tag, each.flow * factor, each.size * factor, each.accepted) for each in self.excuses]
        return Disagreement(
            visits(self.first), self.bands if factor == 1 else bands, excuses, self.shrinkage and self._cooling * factor
        )

    @property
    def _cooling(self) -> float:
        return self.shrinkage or 0.0

    def _first(self) -> tuple[float, float]:
        return _median(self.first)

    def _known(self) -> list[tuple[float, float]]:
        """Flows and their disagreements. The first value leads, and stands in for visits that its band still lacks."""
        home = round(self.first[0].flow / _BAND)
        own = self.bands.get(home, [])
        first = self._first()
        if 2 * len(own) > _VISITS_KEPT:
            first = _median([Visit(0.0, *first)] * (_VISITS_KEPT - len(own)) + own)
        others = [each for band, each in self.bands.items() if band != home and len(each) >= _VISITS_NEEDED]
        return [first, *map(_median, others)]

    def _from(self, known: tuple[float, float], flow: float) -> tuple[float, float]:
        """Carries a known disagreement to another flow."""
        known_flow, surplus = known
        error, change = surplus - self._cooling, flow - known_flow
        # Two sound factors differ by up to 1%. Meters that disagree by much more are poor in their curves too.
        doubt = abs(change) / 100 * (1.0 + 0.35 * error**2)
        return surplus + _FACTOR_SHARE * error * change / max(abs(known_flow), 50.0), min(
            doubt, _UNLEARNED + abs(error)
        )


def wander(flow: float) -> float:
    """[%] by which sound meters part between provings, or as the product changes: some of zero, more of factor."""
    return 0.25 + 0.4 * abs(flow) / 100


def _median(visits: list[Visit]) -> tuple[float, float]:
    return statistics.median([each.flow for each in visits]), statistics.median([each.surplus for each in visits])
