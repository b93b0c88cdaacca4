"""Feeds an engine, and notes what the verdict and each procedure make of the data."""

from dataclasses import replace

from analyzer.corroboration.panel import PANEL
from analyzer.engine import Engine
from pipeline.records import Assessment, Finding, Leak
from pipeline.samples import Samples

ASSESS_EVERY = 30.0  # [s]
_ASKED = {procedure.name for procedure in PANEL}


class Observation:
    def __init__(self, engine: Engine, since: int, lost: str | None = None) -> None:
        """Only what happens after `since` is noted. The engine gets no reading of the `lost` tag."""
        self.engine, self._since, self._lost = engine, since, lost
        self.events: dict[str, Leak] = {}  # the latest revision of each
        self.first_alarms: dict[str, Leak] = {}  # the revision with which each was alarmed
        self.views: list[Assessment] = []
        self.looks: dict[str, tuple[int, int]] = {}  # by procedure: times asked, and times that it saw a leak
        self._answers: dict[str, Finding] = {}

    def feed(self, samples: Samples, until: int) -> None:
        if self._lost:
            samples = samples[samples.tag != samples.tags.index(self._lost)]
        for record in self.engine.feed(samples, until):
            if isinstance(record, Leak) and (record.alarmed_at or record.warned_at) >= self._since:
                self.events[record.id] = record
                if record.alarmed_at is not None:
                    self.first_alarms.setdefault(record.id, record)
            elif isinstance(record, Assessment) and record.at > self._since:
                self.views.append(record)

    def ask_procedures(self, slow_too: bool) -> None:
        """In service the corroborating procedures wait for an event. Asked regardless, they show what they do alone."""
        evidence = self.engine.evidence()
        for procedure in PANEL:
            if evidence is None or (procedure.slow and not slow_too):
                continue
            finding = procedure.find(evidence)
            asked, seen = self.looks.get(procedure.name, (0, 0))
            self.looks[procedure.name] = asked + 1, seen + (finding is not None)
            if finding:
                first = self._answers[procedure.name].at if procedure.name in self._answers else evidence.now
                self._answers[procedure.name] = replace(finding, at=first, plot=None)

    @property
    def alarms(self) -> list[Leak]:
        alarmed = (event for event in self.events.values() if event.alarmed_at is not None)
        return sorted(alarmed, key=lambda event: event.alarmed_at or 0)

    def first_warning(self, since: int) -> int | None:
        """An event that was warned of before `since`, and alarmed after it, counts from `since`."""
        later = (event for event in self.events.values() if (event.alarmed_at or event.warned_at) >= since)
        return min((max(event.warned_at, since) for event in later), default=None)

    @property
    def findings(self) -> dict[str, Finding]:
        """Each procedure's latest estimate, with the time of its first."""
        raised = [each for event in self.events.values() for each in event.findings if each.name not in _ASKED]
        return {each.name: replace(each, plot=None) for each in reversed(raised)} | self._answers


def without_plots(event: Leak) -> Leak:
    return replace(event, findings=tuple(replace(each, plot=None) for each in event.findings))
