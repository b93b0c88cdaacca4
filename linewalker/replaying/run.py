"""Feeds a recording to the engine."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from analyzer.engine import READY_AFTER, Engine
from collector.files.options import ReadOptions
from collector.files.recording import Recording
from linewalker.progress import OnProgress
from linewalker.replaying.outcome import Outcome
from pipeline import display
from pipeline.errors import InputError
from pipeline.line import Line
from pipeline.output import refuse_to_overwrite, replacing
from pipeline.records import AnalyzerRecord
from pipeline.times import SECOND


def run_replay(
    paths: Sequence[Path],
    line: Line,
    options: ReadOptions,
    report: Path | None = None,
    on_progress: OnProgress = lambda stage, share: None,
) -> Outcome:
    if report is None:
        with Recording(paths, line, options, lambda share: on_progress("Reading", share)) as recording:
            return _analyse(recording, line, on_progress)

    from linewalker.charts.history import History
    from linewalker.charts.replay_page import replay_page

    refuse_to_overwrite(report, paths)
    with (
        replacing(report) as page,  # first, so that a folder that is not there shows before the work is done
        Recording(paths, line, options, lambda share: on_progress("Reading", share)) as recording,
    ):
        history = History(line, recording.start, recording.end, _assess_every(recording))
        outcome = _analyse(recording, line, on_progress, history.add)
        history.add_samples(recording)
        page.write(replay_page(outcome, history, [path.name for path in paths]).encode(errors="replace"))
    return outcome


def _assess_every(recording: Recording) -> float:
    """The seconds between assessments: about a thousand in a recording, in steps of the live service's three."""
    return 3.0 * min(max((recording.end - recording.start) // (3000 * SECOND), 1), 10)


def _analyse(
    recording: Recording, line: Line, on_progress: OnProgress, on_record: Callable[[AnalyzerRecord], None] | None = None
) -> Outcome:
    outcome = Outcome(line, recording.start, recording.end, recording.notes)
    seconds = (recording.end - recording.start) / SECOND
    engine = Engine(line, assess_every=_assess_every(recording), view_stations=on_record is not None)

    def take(records: Iterable[AnalyzerRecord]) -> None:
        for record in records:
            outcome.add(record)
            if on_record:
                on_record(record)

    fed = 0
    for block in recording:
        on_progress("Analysing", fed / recording.readings)
        take(engine.feed(block, until=int(block.time[-1])))
        fed += len(block)
    take(engine.finish())
    if seconds < READY_AFTER and not outcome.leaks:
        raise InputError(
            f"{recording.place}: too short to judge. It covers {display.duration(seconds)}, and the first "
            f"{display.duration(READY_AFTER)} go to learning the line. Export a longer span that starts well before "
            "the time in question."
        )
    return outcome
