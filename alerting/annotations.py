"""Posts leaks and changes of the line's state to Grafana as annotations: one for each, kept up to date.

Grafana makes a new annotation of every POST, so each is looked up by its tags first. That also covers a restart,
and a POST whose answer was lost.
"""

import html
import logging
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from grafana_client.api import GrafanaApi
from grafana_client.client import GrafanaException

from alerting import wording
from alerting.facts import Facts
from alerting.senders.attempt import TIMEOUT
from alerting.settings import Annotations
from alerting.watch import Watch
from historian.interface import Historian, HistorianError
from historian.schema import LATEST_INSTANT
from pipeline import display
from pipeline.line import Line
from pipeline.records import Alarm, Leak, StateChange
from pipeline.times import SECOND

PERIOD = 5.0  # [s]
STATES_BACK = 86_400 * SECOND  # how old a change of state may be and still be posted

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Note:
    tags: tuple[str, ...]  # ids hold only A-Za-z0-9_-, so they need no escaping and have no second colon
    start: int  # [ms]
    end: int
    text: str


class Annotator:
    def __init__(self, settings: Annotations, watch: Watch, historian: Historian) -> None:
        self.problem = ""
        # Without the slash, grafana-client runs a sub-path and "api" together.
        self._grafana = GrafanaApi.from_url(settings.url + "/", settings.token.reveal(), TIMEOUT).annotations
        self._watch = watch
        self._historian = historian
        self._posted: dict[tuple[str, ...], tuple[int, _Note]] = {}

    def run(self, stop: threading.Event, clock: Callable[[], int]) -> None:
        while not stop.is_set():
            self.post_changes(clock())
            stop.wait(PERIOD)

    def post_changes(self, now: int) -> None:
        problem = ""
        try:
            notes = list(self._notes(now))
            self._posted = {note.tags: self._posted[note.tags] for note in notes if note.tags in self._posted}
            for note in notes:
                self._post(note)
        except HistorianError as error:
            problem = str(error)
        except GrafanaException as error:
            status = error.status_code
            problem = f"Grafana answered HTTP {status}. Check the token." if status else "Grafana did not answer."
        except OSError:
            problem = "Grafana cannot be reached. Check the url."
        except (ValueError, LookupError, TypeError):
            problem = "The answer is not Grafana's. Check the url."
        if problem and problem != self.problem:
            log.warning("Annotations are not posted, and will be retried. %s", problem)
        self.problem = problem

    def _notes(self, now: int) -> Iterator[_Note]:
        facts, alarms = self._watch.facts, self._watch.alarms
        for line, each in facts.items():
            for leak in reversed(each.leaks):
                if alarm := alarms[line].get(leak.id):
                    yield _leak_note(each, leak, alarm)
        for change in self._historian.read(StateChange, list(facts), now - STATES_BACK, LATEST_INSTANT):
            yield _state_note(facts[change.line].line, change)

    def _post(self, note: _Note) -> None:
        number, known = self._posted.pop(note.tags, (None, None))  # after a failure, it is looked up afresh
        tags = list(note.tags)
        if number is None and (found := self._grafana.find_annotations(ann_type="annotation", tags=tags)) != []:
            number, known = found[0]["id"], _Note(note.tags, found[0]["time"], found[0]["timeEnd"], found[0]["text"])
        content = {"time_from": note.start, "time_to": note.end, "tags": tags, "text": note.text}
        if number is None:
            number = self._grafana.add_annotation(**content)["id"]
        elif known != note:
            self._grafana.partial_update_annotation(number, **content)  # without the tags, it would erase them
        self._posted[note.tags] = number, note


def _note(line: Line, kind: str, event: str, start: int, end: int, text: str) -> _Note:
    """Grafana shows the text as HTML."""
    tags = ("linewalker", kind, f"line:{line.id}", f"event:{event}")
    return _Note(tags, start // 1_000_000, end // 1_000_000, html.escape(text, quote=False))


def _leak_note(facts: Facts, leak: Leak, alarm: Alarm) -> _Note:
    figures = "; ".join(f"{label}: {value}" for label, value in wording.leak_figures(facts.line, leak).items())
    text = f"{wording.name(alarm)} on {facts.line.name}, {wording.standing(alarm)}. {figures}"
    return _note(facts.line, "leak", leak.id, leak.onset, leak.ended_at or leak.onset, text)


def _state_note(line: Line, change: StateChange) -> _Note:
    step = "" if change.pressure_step is None else f", pressure step {display.pressure(line, change.pressure_step)}"
    return _note(line, "state", f"state-{change.at}", change.at, change.at, f"{line.name}: {change.state}{step}")
