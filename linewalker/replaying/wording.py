"""A replay's outcome in words and tables of plain text, which the terminal and the report both show."""

from dataclasses import dataclass

from linewalker.plural import counted
from linewalker.replaying.outcome import Outcome
from pipeline import display
from pipeline.line import Line
from pipeline.records import Leak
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
            return counted(alarms, "leak alarm") + (f" and {counted(warnings, 'warning')}" if warnings else "")
        case "warning":
            return f"{counted(warnings, 'leak warning')}, no alarm"
        case "no leak":
            blind_at_end = outcome.last is not None and outcome.last.sensitivity is None
            found = f"No leak found in the {display.duration(outcome.judged)} that could be judged"
            return found + ("; cannot judge at the end" if blind_at_end else "")
        case "cannot judge":
            if blocking := [each.finding.problem for each in outcome.setup if each.blocks]:
                return f"Cannot judge: {blocking[0]}"
            return f"Cannot judge: {max(outcome.blind, key=lambda span: span.stop - span.start).reason}"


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
        facts.append(("Sensitivity", f"usually {usual}, at worst {worst}"))
    if outcome.last and outcome.last.slack:
        facts.append(("Slack at the end", "; ".join(display.interval(line, *each) for each in outcome.last.slack)))
    return facts


def leak_title(leak: Leak) -> str:
    if leak.alarmed_at is not None:
        return "Leak alarm" + (", outflow ended" if leak.ended_at else "")
    return "Leak warning" + (", withdrawn" if leak.ended_at else "")


def leak_facts(line: Line, leak: Leak) -> list[tuple[str, str]]:
    facts = [
        ("Position", display.position(line, leak.position)),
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
            finding.name,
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
            [(moment(s.start), display.duration((s.stop - s.start) / SECOND), s.reason) for s in outcome.blind],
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
