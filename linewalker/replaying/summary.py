"""A replay's outcome for the terminal. Users' text goes in as Text, so it is never taken for markup."""

from dataclasses import replace

from rich import box
from rich.console import Console, Group
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from linewalker.replaying import wording
from linewalker.replaying.outcome import Outcome

_COLOURS = {"alarm": "red", "warning": "yellow", "no leak": "green", "cannot judge": "yellow"}
_MOST_ROWS = 12
_ROOM_FOR_REASONS = 130  # columns


def print_summary(outcome: Outcome, console: Console) -> None:
    """Ends with the verdict, as the end is what stays on the screen."""
    console.print(Text(outcome.line.name, "bold"), _facts(wording.recording_facts(outcome)))
    for table in wording.event_tables(outcome):
        console.print("", Text(table.title, "bold"), _table(table, _MOST_ROWS), sep="\n")
    if (setup := wording.setup_table(outcome)).rows:
        console.print("", Text(setup.title, "bold yellow"), _table(setup, _MOST_ROWS), sep="\n")
    for leak in outcome.leaks:
        findings = wording.findings_table(outcome.line, leak)
        if console.width < _ROOM_FOR_REASONS:
            findings = replace(findings, headings=findings.headings[:-1], rows=[row[:-1] for row in findings.rows])
        body = Group(_facts(wording.leak_facts(outcome.line, leak)), "", _table(findings, len(findings.rows)))
        colour = _COLOURS["warning" if leak.alarmed_at is None else "alarm"]
        console.print("", Panel(body, title=wording.leak_title(leak), title_align="left", border_style=colour))
    console.print()
    for note in outcome.notes:
        console.print(Text.assemble(("Note: ", "yellow"), note), soft_wrap=True)
    verdict = Text.assemble((wording.headline(outcome), f"bold {_COLOURS[outcome.verdict]}"))
    if qualification := wording.qualification(outcome):
        verdict.append(f". {qualification}")
    console.print(verdict, soft_wrap=True)


def _facts(facts: list[tuple[str, str]]) -> Table:
    grid = Table.grid(padding=(0, 2))
    for name, value in facts:
        grid.add_row(Text(name, "dim"), Text(value))
    return grid


def _table(table: wording.TextTable, most: int) -> Table:
    drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0), header_style="dim")
    for heading in table.headings:
        drawn.add_column(heading, no_wrap=heading != "Why")
    for row in table.rows[:most]:
        drawn.add_row(*map(Text, row))
    if len(table.rows) > most:
        drawn.add_row(f"{len(table.rows) - most} more: see --json")
    return drawn
