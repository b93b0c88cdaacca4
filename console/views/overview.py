"""What is always on the screen: the verdict, the alarms, the line and its instruments."""

from typing import Any

from alerting import wording
from alerting.alarms import calls_for_attention, is_leak_alarm
from alerting.conditions import newest_data
from alerting.facts import Facts
from alerting.settings import AlertingSettings
from console.actions import allowed
from console.desk import Snapshot
from console.views import standstill
from console.views.profile import profile
from pipeline import display
from pipeline.records import Alarm, InstrumentChange
from pipeline.times import SECOND, after, rfc3339
from pipeline.units import FLOW

HEARTBEAT_LOST = 60.0  # [s]; services report every ten
_VERDICTS = ("leak", "possible_leak", "stale", "cannot_judge", "no_leak")  # most urgent first


def open_alarms(state: Snapshot) -> list[Alarm]:
    """Leaks first. An alarm keeps its place when it is acknowledged, so that no button moves under the pointer."""
    alarms = (each for line in state.alarms.values() for each in line.values())
    listed = (each for each in alarms if each.state not in ("normal", "out_of_service"))
    return sorted(listed, key=lambda each: (each.kind != "leak", each.level != "alarm", each.since, each.id))


def data_age(facts: Facts, now: int) -> float | None:
    """[s]. The analyzer goes on assessing a silent line, so its own word on the samples' age counts too."""
    if facts.assessment is None:
        return None
    newest, beat = newest_data(facts), facts.heartbeat("analyzer")
    if newest is None:
        return None
    # A heartbeat is up to ten seconds old, so while it says that all is well the assessment is the better guide.
    fresh_then = beat is not None and beat.at < after(newest, _stale_after(facts))
    return (now - (facts.assessment.at if fresh_then else newest)) / SECOND


def _stale_after(facts: Facts) -> float:
    """[s]: three samples missed, and time for the collector and the analyzer to pass one on."""
    return 3 * facts.line.sample_period + 12


def staleness(state: Snapshot, facts: Facts) -> str:
    """Why the screen is not the line as it is now; empty if it is."""
    age = data_age(facts, state.now)
    if state.unreadable:
        return f"The historian cannot be read. {state.unreadable}"
    if age is None:
        return "No data from this line has been analysed yet."
    if age > _stale_after(facts):
        return f"The newest data is {display.duration(round(age))} old."
    if -age > HEARTBEAT_LOST:
        return f"The data is stamped {display.duration(round(-age))} in the future. Check the clocks."
    return ""


def verdict(state: Snapshot, facts: Facts) -> str:
    """A shelved leak is still a leak, and "no_leak" is said only on fresh data that the analyzer could judge."""
    leaks = [each for each in state.alarms[facts.line.id].values() if each.kind == "leak" and each.state != "normal"]
    if any(is_leak_alarm(each) for each in leaks):
        return "leak"
    if any(each.active for each in leaks):
        return "possible_leak"
    if staleness(state, facts) or facts.assessment is None:
        return "stale"
    return "cannot_judge" if facts.assessment.sensitivity is None else "no_leak"


def most_urgent_line(state: Snapshot) -> str:
    return min(state.facts, key=lambda line: _VERDICTS.index(verdict(state, state.facts[line])))


def line_json(state: Snapshot, facts: Facts) -> dict[str, Any]:
    """The line object of the HTTP API."""
    stale, assessment = staleness(state, facts), facts.assessment
    sensitivity = assessment.sensitivity if assessment and not stale else None
    return {
        "id": facts.line.id,
        "name": facts.line.name,
        "verdict": verdict(state, facts),
        "why_blind": stale or (assessment.cannot_judge if assessment else ""),
        "state": assessment and assessment.state,
        "assessed_at": assessment and rfc3339(assessment.at),
        "sensitivity_m3h": sensitivity and FLOW["m3/h"].from_si(sensitivity),
    }


def view(state: Snapshot, facts: Facts, settings: AlertingSettings) -> dict[str, Any]:
    line, assessment = facts.line, facts.assessment
    age = data_age(facts, state.now)
    stopped = assessment is not None and assessment.state == "stopped"
    alarms = open_alarms(state)
    leaks = [leak for each in alarms if each.line == line.id and (leak := facts.leak(each.id))]
    return {
        "now": display.moment(state.now),
        "lines": [line_json(state, each) for each in state.facts.values()],
        "line": line_json(state, facts),
        "stale": staleness(state, facts),
        "figures": [
            ["State", (assessment and assessment.state) or display.UNKNOWN],
            ["Flow", display.rate(line, assessment.flow if assessment else None)],
            ["In less out", display.rate(line, assessment.imbalance if assessment else None)],
            ["Smallest leak caught now", _sensitivity(facts)],
            ["Data age", display.UNKNOWN if age is None else display.duration(round(max(age, 0)))],
        ],
        "alarms": [_alarm(state, each, settings.console_url) for each in alarms],
        "profile": profile(facts, leaks),
        "standstill": standstill.table(line, {"Now": assessment}, leaks) if assessment and stopped else None,
        "instruments": _instruments(facts),
        "problems": _problems(facts, state.now),
        "longest_shelve_minutes": settings.longest_shelve / 60,
    }


def _sensitivity(facts: Facts) -> str:
    if facts.assessment is None or facts.assessment.sensitivity is None:
        return "cannot judge"
    return display.rate_and_share(facts.line, facts.assessment.sensitivity).replace(" of nominal flow", "")


def _alarm(state: Snapshot, alarm: Alarm, console_url: str) -> dict[str, Any]:
    facts = state.facts[alarm.line]
    leak = facts.leak(alarm.id) if alarm.kind == "leak" else None
    today = display.moment(state.now).split()[0] + " "
    worded = wording.leak_figures(facts.line, leak) if leak else {}
    figures = {label: value.removeprefix(today) for label, value in worded.items()}
    calling = calls_for_attention(alarm)
    return wording.as_json(facts, alarm, console_url) | {
        "raised": display.moment(alarm.since),
        "age_s": (state.now - alarm.since) / SECOND,
        "name": wording.name(alarm),
        "summary": figures.pop("Place", alarm.detail),
        "figures": [*figures.items(), ("Instruments", wording.instrument_health(facts))] if leak else [],
        "standing": wording.standing(alarm),
        "calling": calling,
        "sounding": calling and not alarm.silenced and alarm.kind != "instrument",
        "actions": allowed(alarm),
    }


def _instruments(facts: Facts) -> list[dict[str, Any]]:
    changes = {change.tag: change for change in facts.instruments}
    return [_instrument(facts, tag, changes.get(tag)) for tag in facts.line.tags]


def _instrument(facts: Facts, tag: str, change: InstrumentChange | None) -> dict[str, Any]:
    status = "good" if change is None else "out of service" if change.out_of_service else change.status
    orders = [entry for entry in facts.entries(tag) if entry.action in ("restore", "out_of_service")]
    # The analyzer carries an order out, which takes a moment, or for ever if it is down.
    waiting = orders and orders[-1].at > (facts.assessment.at if facts.assessment else 0)
    return {
        "tag": tag,
        "status": status,
        "reason": change.reason if change else "",
        "at": display.moment(change.at) if change else "",
        "waiting": orders[-1].action if waiting else None,
    }


def _problems(facts: Facts, now: int) -> list[str]:
    """What the services say is wrong with themselves, and above all whether anybody is being told."""
    recent = [each for each in facts.health if now < after(each.at, HEARTBEAT_LOST)]
    problems = [
        f"{' '.join(filter(None, (each.service, each.source)))}: {each.problem}" for each in recent if each.problem
    ]
    alive = {each.service for each in recent}
    if now > after(facts.watched_since, HEARTBEAT_LOST) and not facts.unreadable:
        problems += [f"{name}: not running" for name in ("collector", "analyzer", "alerting") if name not in alive]
    return problems
