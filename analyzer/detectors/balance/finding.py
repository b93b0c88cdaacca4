"""An imbalance that is there from the first sample. No change shows it, so it is a set-up finding and no alarm."""

from dataclasses import replace

from analyzer.detectors.balance.ledger import Ledger
from pipeline.line import Line
from pipeline.records import FIRST_IMBALANCE, SetupFinding


class FirstImbalance:
    def __init__(self, line: Line) -> None:
        self._line = line
        self.standing: list[SetupFinding] = []  # none or one

    @property
    def blocking(self) -> str:
        """Why the line cannot be judged, or empty."""
        blocks = any(each.blocks for each in self.standing)
        return "More has flowed in than out since the first sample: a leak, or a meter's error." if blocks else ""

    def assume(self, findings: list[SetupFinding]) -> list[SetupFinding]:
        """Goes on from what an earlier engine reported. Returns the findings that are not its own."""
        self.standing = [each for each in findings if each.id == FIRST_IMBALANCE]
        return [each for each in findings if each.id != FIRST_IMBALANCE]

    def check(self, now: int, ledger: Ledger, explained: bool) -> list[SetupFinding]:
        """The finding if it is new or cleared. `explained` says that an operator or another finding accounts for it."""
        size = 0.0 if explained else ledger.disagreement.unsound
        if bool(size) == bool(self.standing) or not (ledger.disagreement.ready or explained):
            return []
        if self.standing:
            return [replace(self.standing.pop(), at=now, cleared=True)]
        inlet, outlet = tags = tuple(self._line.tags[each] for each in ledger.meters)
        problem = (
            f"{inlet} has read {abs(size):.1f}% of nominal flow {'more' if size > 0 else 'less'} than {outlet} since "
            "the first sample, which is more than sound meters explain. "
        )
        if size > 0:
            problem += "A leak may be older than the data, or the line may have a delivery that the line file lacks. "
        problem += "Check the meters' units and factors. If a meter is at fault, accept the imbalance in the console."
        self.standing = [SetupFinding(self._line.id, now, FIRST_IMBALANCE, tags, problem, blocks=size > 0)]
        return list(self.standing)
