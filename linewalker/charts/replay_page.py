"""Puts the replay report together."""

from dataclasses import dataclass

from linewalker.charts import line_charts, time_charts
from linewalker.charts.chart import HALF, Chart
from linewalker.charts.history import History
from linewalker.charts.page import render
from linewalker.replaying import wording
from linewalker.replaying.outcome import Outcome
from pipeline import display, leak_words
from pipeline.records import Leak
from pipeline.text import listed

_TONES = {"alarm": "alarm", "warning": "warning", "no leak": "good", "cannot judge": "warning"}


@dataclass(frozen=True)
class _LeakSection:
    title: str
    summary: str
    facts: list[tuple[str, str]]
    charts: list[Chart]
    findings: wording.TextTable
    finding_charts: list[Chart]


def replay_page(outcome: Outcome, history: History, files: list[str]) -> str:
    line, whole = outcome.line, history.whole
    charts = [
        time_charts.trend(outcome, whole, "pressure"),
        time_charts.trend(outcome, whole, "flow"),
        time_charts.balance(outcome, whole),
        time_charts.sensitivity(outcome, whole),
        time_charts.residual_map(outcome, whole),
        time_charts.batch_map(outcome, whole),
        time_charts.trend(outcome, whole, "temperature"),
        line_charts.head_profile(line, history.last_heads) if history.last_heads else None,
    ]
    return render(
        "replay.html",
        title=f"Replay: {line.name}",
        tone=_TONES[outcome.verdict],
        headline=wording.headline(outcome),
        qualification=wording.qualification(outcome),
        setup=wording.setup_table(outcome),
        notes=outcome.notes,
        facts=[("Files", listed(files)), *wording.recording_facts(outcome)],
        timeline=time_charts.timeline(outcome, whole),
        leaks=[_leak_section(outcome, history, leak) for leak in outcome.leaks],
        charts=[chart for chart in charts if chart],
        tables=wording.event_tables(outcome),
    )


def _leak_section(outcome: Outcome, history: History, leak: Leak) -> _LeakSection:
    line = outcome.line
    charts: list[Chart | None] = []
    if close_up := history.close_ups.get(leak.id):
        charts = [
            line_charts.head_profile(line, close_up.during[-1], leak) if close_up.during else None,
            line_charts.head_break(line, close_up, leak),
            time_charts.change_trend(outcome, close_up.span, "pressure", leak, HALF),
            time_charts.residual_map(outcome, close_up.span, HALF),
            time_charts.change_trend(outcome, close_up.span, "flow", leak, HALF),
        ]
    size = "rate unknown" if leak.rate is None else display.rate(line, leak.rate)
    return _LeakSection(
        wording.leak_title(leak),
        f"{leak_words.place(line, leak)}; {size}; since {display.moment(leak.onset)}",
        wording.leak_facts(line, leak),
        [chart for chart in charts if chart],
        wording.findings_table(line, leak),
        [chart for finding in leak.findings if (chart := line_charts.finding_chart(line, leak, finding))],
    )
