"""An imbalance that an operator has accepted as a meter's error: what the journal and the analyzer say of it."""

from alerting.facts import Facts
from pipeline.line import Line
from pipeline.records import FIRST_IMBALANCE, JournalEntry

ACTIONS = ("accept_imbalance", "revoke_imbalance")


def meters(line: Line) -> list[str]:
    """The instruments that an imbalance can be put down to. On a line with no meter, the gauges stand for them."""
    quantity = "flow" if any(each.quantity == "flow" for each in line.instruments) else "pressure"
    return [each.tag for each in line.instruments if each.quantity == quantity]


def is_acceptable(facts: Facts) -> bool:
    """Whether there is an imbalance to accept: after a closed leak event, or from the first sample."""
    missing = facts.assessment is not None and facts.assessment.missing is not None
    return missing or any(finding.id == FIRST_IMBALANCE for finding in facts.setup)


def last_orders(facts: Facts) -> list[JournalEntry]:
    """For each meter, the newest acceptance or withdrawal; oldest first."""
    by_meter = ([each for each in entries if each.action in ACTIONS] for entries in facts.journal.values())
    return sorted((orders[-1] for orders in by_meter if orders), key=lambda each: each.at)


def acceptances(facts: Facts) -> list[JournalEntry]:
    """Those that nobody has withdrawn."""
    return [each for each in last_orders(facts) if each.action == "accept_imbalance"]
