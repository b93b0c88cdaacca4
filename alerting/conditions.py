"""The ways in which a line can be unwatched or half watched. Each is an alarm once it has lasted."""

import math
from dataclasses import dataclass

from alerting.facts import Facts
from alerting.settings import AlertingSettings
from pipeline.display import moment
from pipeline.records import FAULT_AFTER, AlarmKind, InstrumentChange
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


def cannot_judge(facts: Facts, settings: AlertingSettings, raised: bool = False) -> Condition:
    """A fault is due at once. Once `raised`, it stays so until the line is judged, whatever the reason has become."""
    assessment, starts = facts.assessment, [finding.at for finding in facts.setup if finding.blocks]
    if assessment and assessment.sensitivity is None and facts.blind_since is not None:
        starts.append(facts.blind_since)
    if not starts:
        return Condition("cannot_judge", "cannot_judge")
    delay = 0.0 if raised else min(FAULT_AFTER if facts.at_fault else math.inf, settings.cannot_judge_after)
    detail = facts.blocking or (assessment.cannot_judge if assessment else "")
    return Condition("cannot_judge", "cannot_judge", after(min(starts), delay), detail)


def liquid_missing(facts: Facts, raised: bool, now: int) -> Condition:
    """Once `raised`, only an assessment that can judge ends it: one that cannot knows nothing of the balance."""
    assessment = facts.assessment
    unknown = assessment is None or assessment.sensitivity is None
    missing = (assessment is not None and assessment.missing is not None) or (raised and unknown)
    detail = "The leak event was closed, but the line still loses liquid, or a meter is wrong."
    return Condition("liquid_missing", "liquid_missing", now if missing else None, detail)


def instrument(change: InstrumentChange, settings: AlertingSettings) -> Condition:
    due = {"failed": change.at, "missing": after(change.at, settings.cannot_judge_after)}.get(change.status)
    fault = "sends no data" if change.status == "missing" else "has failed"
    detail = f"{change.tag} {fault}" + (f": {change.reason}" if change.reason else "")
    return Condition(change.tag, "instrument", due, detail, change.out_of_service)
