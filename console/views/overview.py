"""What is always on the screen: the verdict, the alarms, the line and its instruments."""

from typing import Any

from alerting import wording
from alerting.alarms import calls_for_attention
from alerting.facts import Facts
from alerting.settings import AlertingSettings
from console import imbalance
from console.actions import allowed
from console.desk import Snapshot
from console.views import standstill
from console.views.profile import profile
from console.views.verdict import HEARTBEAT_LOST, VERDICTS, accepted, claim, data_age, staleness, verdict, why_unjudged
from pipeline import display
from pipeline.records import FIRST_IMBALANCE, Alarm, InstrumentChange
from pipeline.times import SECOND, after, rfc3339
from pipeline.units import FLOW


def open_alarms(state: Snapshot) -> list[Alarm]:
    """Leaks first. An alarm keeps its place when it is acknowledged, so that no button moves under the pointer."""
    alarms = (each for line in state.alarms.values() for each in line.values())
    listed = (each for each in alarms if each.state not in ("normal", "out_of_service"))
    return sorted(
        listed,
        key=lambda each: (
            each.kind != "leak",
            each.kind != "liquid_missing",
            each.level != "alarm",
            each.since,
            each.id,
        ),
    )


def most_urgent_line(state: Snapshot) -> str:
    return min(state.facts, key=lambda line: VERDICTS.index(verdict(state, state.facts[line])))


def line_json(state: Snapshot, facts: Facts) -> dict[str, Any]:
    """The line object of the HTTP API."""
    why_blind, assessment = staleness(state, facts) or why_unjudged(facts), facts.assessment
    judged = None if why_blind else assessment
    return {
        "id": facts.line.id,
        "name": facts.line.name,
        "verdict": verdict(state, facts),
        "why_blind": why_blind,
        "state": assessment and assessment.state,
        "assessed_at": assessment and rfc3339(assessment.at),
        "sensitivity_m3h": _per_hour(judged.sensitivity if judged else None),
        "alarm_within_s": judged and judged.alarm_within,
        "worst_part_m3h": _per_hour(judged.worst_sensitivity if judged else None),
        "slow_m3h": _per_hour(judged.slow_sensitivity if judged else None),
        "slow_within_s": judged and judged.slow_within,
        "missing_m3h": _per_hour(assessment.missing if assessment else None),
        "accepted_m3h": _per_hour(assessment.accepted if assessment else None),
        "setup": [
            {"id": each.id, "tags": each.tags, "problem": each.problem, "blocks": each.blocks}
            for each in sorted(facts.setup, key=lambda each: (not each.blocks, each.id))
        ],
    }


def _per_hour(rate: float | None) -> float | None:
    return None if rate is None else FLOW["m3/h"].from_si(rate)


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
        "claim": claim(facts),
        "missing": wording.missing_rate(facts),
        "accepted": accepted(facts),
        "acceptable_finding": FIRST_IMBALANCE,
        "meters": imbalance.meters(line),
        "figures": [
            ["State", (assessment and assessment.state) or display.UNKNOWN],
            ["Flow", display.rate(line, assessment.flow if assessment else None)],
            ["Imbalance", display.rate(line, assessment.imbalance if assessment else None)],
            ["Sensitivity", _sensitivity(facts)],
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
    if facts.assessment is None or why_unjudged(facts):
        return "cannot judge"
    size = display.rate_and_share(facts.line, facts.assessment.sensitivity).replace(" of nominal flow", "")
    within = facts.assessment.alarm_within
    return size if within is None else f"{size} in {display.duration(within)}"


def _alarm(state: Snapshot, alarm: Alarm, console_url: str) -> dict[str, Any]:
    facts = state.facts[alarm.line]
    leak = facts.leak(alarm.id) if alarm.kind == "leak" else None
    today = display.moment(state.now).split()[0] + " "
    worded = wording.leak_figures(facts.line, leak) if leak else {}
    figures = {label: value.removeprefix(today) for label, value in worded.items()}
    if leak and alarm.detail:
        figures["Called again"] = alarm.detail
    calling = calls_for_attention(alarm)
    return wording.as_json(facts, alarm, console_url) | {
        "raised": display.moment(alarm.since),
        "age_s": (state.now - alarm.since) / SECOND,
        "name": wording.name(alarm),
        "summary": figures.pop("Place", alarm.detail),
        "figures": [*figures.items(), ("Instruments", wording.instrument_health(facts))] if leak else [],
        "active": alarm.active,
        "rupture": alarm.rupture,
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
