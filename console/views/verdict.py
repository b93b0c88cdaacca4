"""The verdict on a line, and what must be read with it."""

from typing import Any

from alerting.alarms import is_leak_alarm
from alerting.conditions import newest_data
from alerting.facts import Facts
from console import imbalance
from console.desk import Snapshot
from pipeline import display, leak_words
from pipeline.records import ORDER_TAKES, JournalEntry
from pipeline.times import SECOND, after

HEARTBEAT_LOST = 60.0  # [s]; services report every ten
VERDICTS = ("leak", "possible_leak", "stale", "cannot_judge", "no_leak")  # most urgent first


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


def why_unjudged(facts: Facts) -> str:
    """Why the newest assessment does not support "no leak"; empty if it does."""
    if facts.blocking:
        return facts.blocking
    if facts.assessment is None or facts.assessment.sensitivity is None:
        return (facts.assessment and facts.assessment.cannot_judge) or "The analyzer gives no reason."
    # The sensitivity that was stated beside an open leak says nothing of whether that leak still flows.
    entries = (entry for each in facts.journal.values() for entry in each)
    if any(entry.action in ("close", "revoke_imbalance") and _awaits_analyzer(facts, entry) for entry in entries):
        return "Waiting for the analyzer to assess the line after the operator's action."
    return ""


def verdict(state: Snapshot, facts: Facts) -> str:
    """A shelved leak is still a leak, and "no_leak" is said only on fresh data that the analyzer could judge."""
    alarms = state.alarms[facts.line.id].values()
    leaks = [each for each in alarms if each.kind == "leak" and each.state != "normal"]
    if any(is_leak_alarm(each) for each in leaks):
        return "leak"
    missing = facts.assessment is not None and facts.assessment.missing is not None
    if missing or any(each.active for each in (*leaks, *(each for each in alarms if each.kind == "liquid_missing"))):
        return "possible_leak"
    if staleness(state, facts):
        return "stale"
    return "cannot_judge" if why_unjudged(facts) else "no_leak"


def claim(facts: Facts) -> str:
    now = facts.assessment
    if now is None or now.sensitivity is None:
        return ""
    return leak_words.claim(
        facts.line, now.sensitivity, now.alarm_within, now.worst_sensitivity, now.slow_sensitivity, now.slow_within
    )


def accepted(facts: Facts) -> dict[str, Any] | None:
    """The imbalance that the analyzer leaves out on an operator's word, or is about to; None if there is none."""
    rate = facts.assessment.accepted if facts.assessment else None
    waiting = any(_awaits_analyzer(facts, each) for each in imbalance.last_orders(facts))
    if rate is None and not waiting:
        return None
    orders = [
        {"tag": each.subject, "who": each.who, "at": display.moment(each.at), "why": each.comment}
        for each in imbalance.acceptances(facts)
    ]
    size = "" if rate is None else display.rate_and_share(facts.line, rate)
    return {"rate": size, "waiting": waiting, "orders": orders}


def _awaits_analyzer(facts: Facts, entry: JournalEntry) -> bool:
    return facts.assessment is None or facts.assessment.at < after(entry.at, ORDER_TAKES)
