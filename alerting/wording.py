"""An alarm in words and as JSON, the same in messages, annotations and the console."""

import math
from typing import Any
from urllib.parse import urlencode

from alerting.facts import Facts
from pipeline import display, leak_words
from pipeline.line import Line
from pipeline.records import Alarm, Leak
from pipeline.text import listed
from pipeline.times import rfc3339
from pipeline.units import FLOW
from pipeline.worsening import Course

CAUSES = {"leak": "a real leak", "test": "a test", "false": "a false alarm"}
_NAMES = {
    "instrument": "Instrument failed",
    "cannot_judge": "Cannot judge",
    "no_data": "No data",
    "analyzer_silent": "Analyzer silent",
    "liquid_missing": "Liquid still missing",
}


def name(alarm: Alarm) -> str:
    if alarm.rupture:
        return "LEAK ALARM (RUPTURE)"
    if alarm.kind == "leak":
        return "LEAK ALARM" if alarm.level == "alarm" else "Possible leak"
    return _NAMES[alarm.kind]


def worsening(line: Line, course: Course) -> str:
    """Why the leak has called again."""
    if course.change == "grown":
        return f"Its rate has grown from {display.rate_and_share(line, course.earlier)} or less."
    return f"Its place has moved to another valve section, from {display.chainage(line, course.earlier)}."


def missing_rate(facts: Facts) -> str:
    """Empty while the analyzer does not state one."""
    missing = facts.assessment.missing if facts.assessment else None
    return "" if missing is None else display.rate_and_share(facts.line, missing)


def standing(alarm: Alarm) -> str:
    """Where the alarm stands with the operators."""
    if alarm.cause:
        return f"closed by {alarm.who} as {CAUSES[alarm.cause]}"
    return {
        "normal": "back to normal",
        "unacknowledged": "not acknowledged",
        "acknowledged": f"acknowledged by {alarm.who}",
        "returned": "ended, but not acknowledged",
        "shelved": f"shelved by {alarm.who} until {display.moment(alarm.shelved_until)}",
        "suppressed": "suppressed while there is no data",
        "out_of_service": "out of service",
    }[alarm.state]


def leak_figures(line: Line, leak: Leak) -> dict[str, str]:
    figures = {
        "Place": leak_words.place(line, leak),
        "95% interval": display.interval(line, leak.position_low, leak.position_high),
        "Rate": display.rate_and_share(line, leak.rate),
        "Lost so far": display.volume(line, leak.volume),
        "Began": display.moment(leak.onset),
    }
    if leak.alarmed_at is not None:
        figures["Alarmed"] = display.moment(leak.alarmed_at)
    if leak.ended_at is not None:
        figures["Withdrawn" if leak.alarmed_at is None else "Outflow ended"] = display.moment(leak.ended_at)
    return figures | {"Score": f"{leak.score} of 100"}


def instrument_health(facts: Facts) -> str:
    """Goes beside a leak, since the first thought of whoever is woken is to doubt the instruments."""
    tags = facts.line.tags
    bad = [f"{each.tag} {each.status}" for each in facts.instruments if each.status != "good" and each.tag in tags]
    return f"{len(tags) - len(bad)} of {len(tags)} good; {listed(bad, 3)}" if bad else f"all {len(tags)} good"


def link(console_url: str, line: str, alarm: str) -> str:
    return f"{console_url}/?{urlencode({'line': line, 'alarm': alarm})}"


def as_json(facts: Facts, alarm: Alarm, console_url: str) -> dict[str, Any]:
    """The alarm object of webhooks and of the HTTP API. Keys may be added; none may go or change its meaning."""
    leak = facts.leak(alarm.id) if alarm.kind == "leak" else None
    return {
        "line": alarm.line,
        "line_name": facts.line.name,
        "id": alarm.id,
        "kind": alarm.kind,
        "level": alarm.level,
        "state": alarm.state,
        "since": rfc3339(alarm.since),
        "detail": alarm.detail,
        "restarts": alarm.restarts,
        "who": alarm.who or None,
        "shelved_until": _time(alarm.shelved_until),
        "cause": alarm.cause,
        "link": link(console_url, alarm.line, alarm.id),
        "leak": leak and _leak_json(facts.line, leak),
    }


def _leak_json(line: Line, leak: Leak) -> dict[str, Any]:
    return {
        "onset": _time(leak.onset),
        "warned_at": _time(leak.warned_at),
        "alarmed_at": _time(leak.alarmed_at),
        "ended_at": _time(leak.ended_at),
        "position_m": finite(leak.position),
        "position_low_m": finite(leak.position_low),
        "position_high_m": finite(leak.position_high),
        "between": None if leak.position is None else [station.name for station in line.section_at(leak.position)],
        "rate_m3h": None if leak.rate is None else finite(FLOW["m3/h"].from_si(leak.rate)),
        "volume_m3": finite(leak.volume),
        "score": leak.score,
        "rupture": leak.rupture,
        "procedures": [finding.name for finding in leak.findings],
    }


def finite(number: float | None) -> float | None:
    """JSON has no NaN."""
    return number if number is not None and math.isfinite(number) else None


def _time(instant: int | None) -> str | None:
    return None if instant is None else rfc3339(instant)
