"""A replay's outcome in words and tables of plain text, which the terminal and the report both show."""

from dataclasses import dataclass

from analyzer.engine import READY_AFTER
from linewalker.plural import counted
from linewalker.replaying.outcome import MOST_BLIND, BlindSpan, Outcome, RaisedFinding
from pipeline import display, leak_words
from pipeline.line import Line
from pipeline.records import Leak
from pipeline.text import listed
from pipeline.times import SECOND


@dataclass(frozen=True)
class TextTable:
    title: str
    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]


def headline(outcome: Outcome) -> str:
    alarms = sum(leak.alarmed_at is not None for leak in outcome.leaks)
    warnings = len(outcome.leaks) - alarms
    match outcome.verdict:
        case "alarm":
            rupture = "RUPTURE: " if any(leak.rupture for leak in outcome.leaks) else ""
            others = f" and {counted(warnings, 'warning')}" if warnings else ""
            return rupture + counted(alarms, "leak alarm") + others
        case "warning":
            return f"{counted(warnings, 'leak warning')}, no alarm"
        case "no leak":
            return f"No leak found in the {display.duration(outcome.judged)} that could be judged"
        case "cannot judge":
            return f"Cannot judge: {why_blind(outcome)}"


def qualification(outcome: Outcome) -> str:
    """What must be read with the headline: the claim behind "no leak", or why more leaks may have gone unseen."""
    if outcome.leaks:
        return f"Not all could be judged: {why_blind(outcome)}" if outcome.doubt else ""
    sudden = outcome.sudden.held_for(0.5)
    if outcome.doubt or sudden is None:
        return ""
    worst_part, slow = outcome.worst_part.held_for(0.5), outcome.slow.held_for(0.5)
    usual = leak_words.claim(outcome.line, sudden, outcome.alarm_within, worst_part, slow, outcome.slow_within)
    worst = display.rate(outcome.line, outcome.sudden.held_for(1))
    return f"{usual} These are medians: at the worst moment the size for a sudden leak was {worst}."


def why_blind(outcome: Outcome) -> str:
    """Why the recording does not support "no leak"; empty if it does."""
    match outcome.doubt:
        case None:
            return ""
        case "set-up":
            return " ".join(each.finding.problem for each in outcome.setup if each.blocks)
        case "never judged":
            return _longest(outcome.blind).reason if outcome.blind else "Too little data."
        case "blind at the end":
            return f"The recording ends in a blind span, {_span(outcome.blind[-1])}"
        case "blind too long":
            blind = outcome.blind_after_learning
            share = display.number(100 * blind / (blind + outcome.judged), 2)
            first, *later = outcome.blind
            longest = _longest(later if _seconds(first) <= READY_AFTER else outcome.blind)
            return (
                f'{share}% of the time after learning was blind, and "no leak" allows {MOST_BLIND:.0%}. '
                f"The longest span was {_span(longest)}"
            )


def _seconds(span: BlindSpan) -> float:
    return (span.stop - span.start) / SECOND


def _longest(spans: list[BlindSpan]) -> BlindSpan:
    return max(spans, key=_seconds)


def _span(span: BlindSpan) -> str:
    return f"{display.duration(_seconds(span))} from {display.moment(span.start)}: {span.reason}"


def recording_facts(outcome: Outcome) -> list[tuple[str, str]]:
    line, seconds = outcome.line, (outcome.end - outcome.start) / SECOND
    facts = [
        ("Recording", f"{display.moment(outcome.start)} to {display.moment(outcome.end)}"),
        ("Judged", f"{display.duration(outcome.judged)} of {display.duration(seconds)}"),
    ]
    if outcome.judged:
        usual, worst = (
            display.rate_and_share(line, outcome.sudden.held_for(0.5)),
            display.rate(line, outcome.sudden.held_for(1)),
        )
        within = "" if outcome.alarm_within is None else f"; alarmed within {display.duration(outcome.alarm_within)}"
        facts.append(("Sensitivity", f"usually {usual}, at worst {worst}{within}"))
        facts.append(("In the worst part", _usually(line, outcome.worst_part.held_for(0.5), None)))
        facts.append(("For a slow leak", _usually(line, outcome.slow.held_for(0.5), outcome.slow_within)))
    if outcome.last and outcome.last.slack:
        facts.append(("Slack at the end", "; ".join(display.interval(line, *each) for each in outcome.last.slack)))
    return facts


def _usually(line: Line, size: float | None, within: float | None) -> str:
    if size is None:
        return "usually not covered"
    time = "" if within is None else f"; alarmed within {display.duration(within)} of reaching it"
    return f"usually {display.rate_and_share(line, size)}{time}"


def setup_table(outcome: Outcome) -> TextTable:
    rows: list[tuple[str, ...]] = [
        (listed(each.finding.tags, 4), _standing(each), each.finding.problem) for each in outcome.setup
    ]
    return TextTable("Set-up: the line file and the data disagree", ("Tags", "Effect", "Why"), rows)


def _standing(raised: RaisedFinding) -> str:
    return "cleared" if raised.cleared_at is not None else "cannot judge" if raised.blocks else "advice"


def leak_title(leak: Leak) -> str:
    if leak.alarmed_at is not None:
        return ("Leak alarm (RUPTURE)" if leak.rupture else "Leak alarm") + (", outflow ended" if leak.ended_at else "")
    return "Leak warning" + (", withdrawn" if leak.ended_at else "")


def leak_facts(line: Line, leak: Leak) -> list[tuple[str, str]]:
    facts = [
        ("Position", leak_words.NO_PLACE if leak.position is None else display.position(line, leak.position)),
        ("95% interval", display.interval(line, leak.position_low, leak.position_high)),
        ("Rate", display.rate_and_share(line, leak.rate)),
        ("Volume lost", display.volume(line, leak.volume)),
        ("Onset", display.moment(leak.onset)),
    ]
    for name, at in (("Warning", leak.warned_at), ("Alarm", leak.alarmed_at), ("Ended", leak.ended_at)):
        if at is not None:
            facts.append((name, f"{display.moment(at)}, {_after_onset(leak, at)} after the onset"))
    return [*facts, ("Score", f"{leak.score} of 100")]


def findings_table(line: Line, leak: Leak) -> TextTable:
    rows: list[tuple[str, ...]] = [
        (
            leak_words.procedure(finding.name),
            _after_onset(leak, finding.at),
            "" if finding.position is None else display.chainage(line, finding.position),
            "" if finding.rate is None else display.rate(line, finding.rate),
            finding.reason,
        )
        for finding in sorted(leak.findings, key=lambda finding: finding.at)
    ]
    return TextTable("Procedures that saw it", ("Procedure", "Seen after", "Position", "Rate", "Why"), rows)


def event_tables(outcome: Outcome) -> list[TextTable]:
    """Those that have rows."""
    line, moment = outcome.line, display.moment
    batches = outcome.last.batches if outcome.last and len(line.products) > 1 else ()
    tables = [
        TextTable(
            "Cannot judge",
            ("From", "For", "Why"),
            [(moment(s.start), display.duration(_seconds(s)), s.reason) for s in outcome.blind],
        ),
        TextTable(
            "Instruments",
            ("At", "Tag", "Status", "Why"),
            [(moment(each.at), each.tag, each.status, each.reason) for each in outcome.instruments],
        ),
        TextTable("Line state", ("At", "State"), [(moment(each.at), each.state) for each in outcome.states]),
        TextTable(
            "Batches at the end",
            ("Product", "Fills", "Front reaches the outlet"),
            [
                (
                    each.product,
                    display.interval(line, each.tail, each.front),
                    "already" if each is batches[-1] else moment(each.arrival),
                )
                for each in batches
            ],
        ),
    ]
    return [table for table in tables if table.rows]


def _after_onset(leak: Leak, at: int) -> str:
    return display.duration(max(at - leak.onset, 0) / SECOND)
