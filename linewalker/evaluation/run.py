"""Plans the trials, has them run, and writes the reports."""

import json
import math
import re
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from collector.files.options import ReadOptions
from collector.files.recording import Recording
from linewalker.evaluation.jobs import Job
from linewalker.evaluation.page import report_page
from linewalker.evaluation.plan import Effort, simulated_jobs
from linewalker.evaluation.recorded import RecordedJobs
from linewalker.evaluation.report import Report, make_report
from linewalker.evaluation.workers import Workers
from linewalker.progress import OnProgress
from pipeline import display
from pipeline.errors import InputError
from pipeline.line import Line
from pipeline.output import save_file
from simulator.scenario import Scada, Scenario
from simulator.scenario_text import scenario_text

_MARK = "# Written by `linewalker evaluate`."


def evaluate(
    line: Line,
    folder: Path,
    effort: Effort,
    workers: Workers,
    seed: int = 0,
    recordings: Sequence[Path] = (),
    options: ReadOptions | None = None,
    on_progress: OnProgress = lambda stage, share: None,
    scada: Scada | None = None,
) -> Report:
    """Writes report.html and report.json into the folder, with a scenario file for each failure."""
    begun, effort = time.monotonic(), effort.fitted(line)
    _prepare(folder)
    with ExitStack() as stack:
        jobs: list[Job] | RecordedJobs
        notes: list[str] = []
        source = None
        if recordings:
            recording = Recording(recordings, line, options, lambda share: on_progress("Reading", share))
            jobs, notes = RecordedJobs(line, stack.enter_context(recording), effort, seed), recording.notes
            source = f"{recording.place}, from {display.moment(recording.start)} to {display.moment(recording.end)}"
        else:
            jobs = simulated_jobs(line, effort, seed, scada)

        def on_done(count: int) -> None:
            on_progress("Running trials", min(max(count / len(jobs), (time.monotonic() - begun) / effort.limit), 1))

        on_done(0)
        results = workers.run(jobs, begun + effort.limit, on_done)

    report, scenarios = make_report(line, results, effort, seed, source, notes, scada)
    _write(folder / "report.json", json.dumps(_rounded(asdict(report)), indent=1, allow_nan=False) + "\n")
    _write(folder / "report.html", report_page(line, report))
    _write_scenarios(line, folder, scenarios)
    return report


def _prepare(folder: Path) -> None:
    """A folder that cannot be written should show before the work is done."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot be written to: {error.strerror}. Give --out another folder.") from None


def _write_scenarios(line: Line, folder: Path, scenarios: dict[str, Scenario]) -> None:
    for old in folder.glob("scenarios/*.toml"):
        if re.fullmatch(r"\d{3}", old.stem) and old.read_bytes().startswith(_MARK.encode()):
            old.unlink()
    for name, scenario in scenarios.items():
        _write(folder / name, f"{_MARK}\n{scenario_text(line, scenario)}")


def _write(path: Path, text: str) -> None:
    save_file(path, text.encode(errors="replace"))


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_rounded(each) for each in value]
    if isinstance(value, np.generic):  # a count of comparisons with one of the engine's numpy figures
        return _rounded(value.item())
    if isinstance(value, float):
        return float(f"{value:.7g}") if math.isfinite(value) else None
    return value
