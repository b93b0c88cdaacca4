"""Checks an operator's request against the present state, and makes the journal entry for it."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field
from werkzeug.exceptions import BadRequest, Conflict, NotFound

from alerting import wording
from alerting.alarms import is_leak_alarm
from alerting.facts import Facts
from alerting.settings import AlertingSettings
from console import imbalance
from pipeline.display import duration
from pipeline.records import Action, Alarm, Cause, JournalEntry
from pipeline.text import quoted, suggest
from pipeline.times import after, from_datetime, to_datetime

LONGEST_COMMENT = 1000


class Request(BaseModel):
    """The body of POST /api/v1/actions."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, str_strip_whitespace=True)

    line: str
    action: Action
    subject: str
    comment: Annotated[str, Field(max_length=LONGEST_COMMENT)] = ""
    cause: Cause | None = None
    minutes: Annotated[float, Field(gt=0)] | None = None
    since: AwareDatetime | None = None


def allowed(alarm: Alarm) -> list[Action]:
    """What an operator may do to an alarm as it stands. Only a leak is closed: the others end when the fault does."""
    calling = alarm.state in ("unacknowledged", "returned")
    possible: dict[Action, bool] = {
        "silence": calling and not alarm.silenced,
        "acknowledge": calling,
        "shelve": calling or alarm.state == "acknowledged",
        "unshelve": alarm.state == "shelved",
        "close": alarm.kind == "leak" and not alarm.cause,
    }
    return [action for action, may in possible.items() if may]


def journal_entry(
    request: Request, who: str, facts: Facts, alarms: Mapping[str, Alarm], settings: AlertingSettings, now: int
) -> JournalEntry:
    """Raises the HTTP error that says why not."""
    _check_fields(request, settings)
    if request.action in ("restore", "out_of_service"):
        _check_instrument(request, facts)
        seen = alarms[request.subject].since if request.subject in alarms else None
    elif request.action in imbalance.ACTIONS:
        _check_imbalance(request, facts, alarms)
        seen = None
    else:
        seen = _alarm(request, alarms).since
    # Entries are applied in time order, so a clock that stepped back must not put this one before an earlier one.
    at = max([now, *(entry.at + 1 for entry in facts.entries(request.subject))])
    until = after(now, 60 * request.minutes) if request.minutes else None
    return JournalEntry(
        request.line, at, who, request.action, request.subject, request.comment, request.cause, until, seen
    )


def _check_fields(request: Request, settings: AlertingSettings) -> None:
    if (request.action == "close") != (request.cause is not None):
        raise BadRequest("A close, and nothing else, needs a cause: leak, test or false.")
    if (request.action == "shelve") != (request.minutes is not None):
        raise BadRequest("A shelve, and nothing else, needs minutes.")
    if request.minutes and 60 * request.minutes > settings.longest_shelve:
        raise BadRequest(f"An alarm may be shelved for {duration(settings.longest_shelve)} at most.")
    if request.action in ("shelve", "out_of_service", "accept_imbalance") and not request.comment:
        raise BadRequest("Give the reason as a comment.")


def _check_instrument(request: Request, facts: Facts) -> None:
    tag = request.subject
    if tag not in facts.line.tags:
        raise NotFound(f"The line has no instrument {quoted(tag)}. {suggest(tag, facts.line.tags)}")
    change = next((each for each in facts.instruments if each.tag == tag), None)
    if request.action == "out_of_service" and change and change.out_of_service:
        raise Conflict(f"{tag} is already out of service.")
    if request.action == "restore" and not (change and change.status in ("suspect", "failed")):
        pending = facts.entries(tag)
        if not pending or pending[-1].action != "out_of_service":
            raise Conflict(f"{tag} is neither suspect nor failed, so there is nothing to restore.")


def _check_imbalance(request: Request, facts: Facts, alarms: Mapping[str, Alarm]) -> None:
    """An acceptance covers all that goes missing, so every leak alarm must first be closed with its own cause."""
    tag, meters = request.subject, imbalance.meters(facts.line)
    if request.action == "revoke_imbalance":
        if all(each.subject != tag for each in imbalance.acceptances(facts)):
            raise Conflict(f"No imbalance is accepted as an error of {quoted(tag)}.")
    elif tag not in meters:
        raise NotFound(f"The line has no flow meter {quoted(tag)}. {suggest(tag, meters)}")
    elif not imbalance.is_acceptable(facts):
        raise Conflict(
            "The analyzer reports no imbalance to accept: none after a closed leak, and none from the start."
        )
    elif any(is_leak_alarm(each) and each.state != "normal" for each in alarms.values()):
        raise Conflict("A leak alarm is open on this line. Deal with it and close it first.")


def _alarm(request: Request, alarms: Mapping[str, Alarm]) -> Alarm:
    alarm = alarms.get(request.subject)
    if alarm is None:
        raise NotFound(f"The line has no alarm {quoted(request.subject)}.")
    if request.since and from_datetime(request.since) != from_datetime(to_datetime(alarm.since)):
        raise Conflict("The alarm has changed since you saw it. Look at it again.")
    if request.action not in allowed(alarm):
        if request.action == "close" and alarm.kind != "leak":
            raise Conflict("Only a leak is closed. This alarm ends when its fault does; acknowledge or shelve it.")
        state = "already silenced" if request.action == "silence" and alarm.silenced else wording.standing(alarm)
        raise Conflict(f"Cannot {request.action} this alarm: it is {state}.")
    return alarm
