"""The event log: what happened on a line, and what operators did about it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from typing import Any

from alerting import wording
from alerting.facts import Facts
from console.desk import Snapshot
from historian.interface import Historian
from historian.schema import LATEST_INSTANT
from pipeline import display, leak_words
from pipeline.line import Line
from pipeline.records import Gap, InstrumentChange, JournalEntry, Leak, SetupFinding, StateChange
from pipeline.text import listed
from pipeline.times import SECOND

DAY = 86_400 * SECOND
RECENT_DAYS = 7
MOST_EVENTS = 500

_STATES = {"stopped": "Line stopped", "starting": "Line starting", "steady": "Steady flow", "transient": "Transient"}
_DEEDS = {
    "acknowledge": "acknowledged",
    "close": "closed",
    "shelve": "shelved",
    "unshelve": "unshelved",
    "silence": "silenced",
    "restore": "restored",
    "out_of_service": "took out of service",
    "accept_imbalance": "accepted the imbalance as an error of",
    "revoke_imbalance": "withdrew the acceptance of the imbalance as an error of",
}


@dataclass(frozen=True)
class _Event:
    at: int
    kind: str
    text: str
    leak: str | None = None


def events(historian: Historian, state: Snapshot, facts: Facts, day: int | None) -> list[dict[str, Any]]:
    """Newest first: those of the day that begins at `day`, or else of the last week."""
    start, stop = (
        (state.now - RECENT_DAYS * DAY, LATEST_INSTANT) if day is None else (day, min(day + DAY, LATEST_INSTANT))
    )
    line = facts.line
    found = [
        *(_state(line, each) for each in historian.read(StateChange, [line.id], start, stop)),
        *_instruments(historian.read(InstrumentChange, [line.id], start, stop)),
        *(_gap(each) for each in historian.read(Gap, [line.id], start, stop)),
        *(_setup(each) for each in historian.read(SetupFinding, [line.id], start, stop)),
        *(event for leak in facts.leaks for event in _leak(line, leak, facts.ruptured_at.get(leak.id))),
        *(_deed(facts, entry) for entries in facts.journal.values() for entry in entries),
    ]
    within = sorted((each for each in found if start <= each.at < stop), key=lambda each: each.at)[::-1]
    if len(within) > MOST_EVENTS:  # routine events give way; a leak never does
        left_out = [each for each in within[MOST_EVENTS:] if not each.leak]
        within = within[:MOST_EVENTS] + [each for each in within[MOST_EVENTS:] if each.leak]
        within += [_Event(each.at, "state", f"{len(left_out)} earlier events are not shown") for each in left_out[-1:]]
    return [asdict(each) | {"at": display.moment(each.at)} for each in within]


def _state(line: Line, change: StateChange) -> _Event:
    if change.pressure_step is None:
        return _Event(change.at, "state", _STATES[change.state])
    size = ("+" if change.pressure_step > 0 else "") + display.pressure(line, change.pressure_step)
    return _Event(change.at, "state", f"{_STATES[change.state]}: pressure step of {size}")


def _instruments(changes: Iterable[InstrumentChange]) -> Iterator[_Event]:
    """Instruments that change together for one reason, as when a link drops, are one event."""
    together: dict[tuple[int, str, str], list[str]] = defaultdict(list)
    for change in changes:
        status: str = "out of service" if change.out_of_service else change.status
        together[change.at, status, change.reason].append(change.tag)
    for (at, status, reason), tags in together.items():
        yield _Event(at, status, f"{listed(tags, 3)} {status}" + (f": {reason}" if reason else ""))


def _gap(gap: Gap) -> _Event:
    lost = display.duration((gap.until - gap.at) / SECOND)
    return _Event(gap.at, "missing", f"{lost} of data lost from {gap.tag or gap.source}: {gap.reason}")


def _setup(finding: SetupFinding) -> _Event:
    if finding.cleared:
        return _Event(finding.at, "state", f"Set-up finding cleared: {listed(finding.tags, 3) or finding.problem}")
    return _Event(finding.at, "suspect", f"Set-up finding: {finding.problem}")


def _leak(line: Line, leak: Leak, ruptured_at: int | None) -> Iterator[_Event]:
    figures = f"{leak_words.place(line, leak)}; {display.rate(line, leak.rate)}; score {leak.score}"
    if leak.alarmed_at != leak.warned_at:
        yield _Event(leak.warned_at, "warning", "Possible leak" + ("" if leak.alarmed_at else f": {figures}"), leak.id)
    if leak.alarmed_at is not None:
        yield _Event(leak.alarmed_at, "alarm", f"Leak alarm: {figures}", leak.id)
    if ruptured_at is not None:
        yield _Event(ruptured_at, "alarm", "RUPTURE: the leak exceeds a fifth of nominal flow", leak.id)
    if leak.ended_at is not None:
        text = f"Outflow ended; {display.volume(line, leak.volume)} lost" if leak.alarmed_at else "Warning withdrawn"
        yield _Event(leak.ended_at, "state", text, leak.id)


def _deed(facts: Facts, entry: JournalEntry) -> _Event:
    leak = facts.leak(entry.subject)
    if leak:
        subject = "the leak" + ("" if leak.position is None else f" at {display.chainage(facts.line, leak.position)}")
    else:
        subject = entry.subject if entry.subject in facts.line.tags else f'"{entry.subject.replace("_", " ")}"'
    text = f"{entry.who} {_DEEDS.get(entry.action, entry.action)} {subject}"
    if entry.cause:
        text += f" as {wording.CAUSES[entry.cause]}"
    if entry.until:
        text += f" until {display.moment(entry.until)}"
    return _Event(entry.at, "operator", text + (f": {entry.comment}" if entry.comment else ""))
