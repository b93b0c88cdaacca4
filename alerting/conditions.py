"""The ways in which a line can be unwatched or half watched. Each is an alarm once it has lasted."""

from dataclasses import dataclass

from alerting.facts import Facts
from alerting.settings import AlertingSettings
from pipeline.display import moment
from pipeline.records import AlarmKind, InstrumentChange
from pipeline.times import after


@dataclass(frozen=True)
class Condition:
    id: str
    kind: AlarmKind
    due: int | None = None  # when it becomes, or became, an alarm; None while all is well
    detail: str = ""
    out_of_service: bool = False


def analyzer_silent(facts: Facts, settings: AlertingSettings) -> Condition:
    beat = facts.heartbeat("analyzer")
    if facts.unreadable:
        detail = "The historian cannot be read, so a leak would not be seen."
    elif beat:
        detail = f"The analyzer last reported at {moment(beat.at)}."
    else:
        detail = "The analyzer has never reported on this line."
    due = after(beat.at, settings.analyzer_silent_after) if beat else 0
    return Condition("analyzer_silent", "analyzer_silent", due, detail)


def newest_data(facts: Facts) -> int | None:
    """How far real samples have been analysed. Assessments go on through silence, so they alone would mislead."""
    if facts.assessment is None:
        return None
    times = [facts.assessment.at]
    beat = facts.heartbeat("analyzer")
    if beat and "data_age_s" in beat.figures:
        times.append(after(beat.at, -beat.figures["data_age_s"]))
    elif facts.assessment.state is None and not facts.assessment.stations:
        return None
    missing = {change.tag: change.at for change in facts.instruments if change.status == "missing"}
    if all(tag in missing for tag in facts.line.tags):
        times.append(max(missing.values()))
    return min(times)


def no_data(facts: Facts, settings: AlertingSettings) -> Condition:
    newest = newest_data(facts)
    if newest is None:
        return Condition("no_data", "no_data", 0, "No data from this line has been analysed yet.")
    return Condition(
        "no_data", "no_data", after(newest, settings.no_data_after), f"No data analysed since {moment(newest)}."
    )


def cannot_judge(facts: Facts, settings: AlertingSettings) -> Condition:
    if facts.assessment is None or facts.assessment.sensitivity is not None or facts.blind_since is None:
        return Condition("cannot_judge", "cannot_judge")
    due = after(facts.blind_since, settings.cannot_judge_after)
    return Condition("cannot_judge", "cannot_judge", due, facts.assessment.cannot_judge)


def instrument(change: InstrumentChange, settings: AlertingSettings) -> Condition:
    due = {"failed": change.at, "missing": after(change.at, settings.cannot_judge_after)}.get(change.status)
    fault = "sends no data" if change.status == "missing" else "has failed"
    detail = f"{change.tag} {fault}" + (f": {change.reason}" if change.reason else "")
    return Condition(change.tag, "instrument", due, detail, change.out_of_service)
