"""`linewalker evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from linewalker.cli.commands import recording_options as reading
from pipeline.errors import InputError


def evaluate(
    line: Annotated[Path, typer.Option(metavar="LINE.toml", help="The line file.")],
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write report.html and report.json.")],
    recordings: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[RECORDING]...", help="Leak-free recordings to lay leaks over. Default: simulate."),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Few trials, ending within two minutes.")] = False,
    repeat: Annotated[int, typer.Option(min=1, max=1000, metavar="N", help="Run N times as many trials.")] = 1,
    seed: Annotated[int, typer.Option(min=0, help="Draw other plants and leaks.")] = 0,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster, not on this machine's cores.")
    ] = None,
    allow_missing_tags: reading.AllowMissingTags = False,
    timezone: reading.Timezone = None,
    date_order: reading.DateOrder = None,
    decimal: reading.DecimalMark = None,
    encoding: reading.Encoding = None,
    good_quality: reading.GoodQuality = None,
    spread_times: reading.SpreadTimes = False,
    scada: Annotated[
        Path | None,
        typer.Option(metavar="SCENARIO.toml", help="Send the data as this scenario's scada table says, and run pigs."),
    ] = None,
    read_as: reading.ReadAs = None,
    pad_short_rows: reading.PadShortRows = False,
) -> None:
    """Measure sensitivity, reliability, accuracy and robustness on a line, by many seeded trials."""
    if quick and repeat > 1:
        raise InputError("--quick has a time limit, so it cannot repeat. Give one of --quick and --repeat.")
    if scada and recordings:
        raise InputError("--scada is for simulated data, and a recording has its own. Give one or the other.")
    from collector.files.options import ReadOptions, parse_read_as
    from linewalker.evaluation import page, plan, run, workers
    from linewalker.plural import counted
    from linewalker.progress import progress_bar_or_log
    from pipeline.line_file import read_line
    from simulator.scenario_file import read_scada

    options = ReadOptions(
        timezone,
        date_order,
        decimal,
        encoding,
        good_quality,
        spread_times,
        allow_missing_tags,
        read_as=parse_read_as(read_as),
        pad_short_rows=pad_short_rows,
    )
    evaluated, effort = read_line(line), plan.QUICK if quick else plan.FULL.times(repeat)
    sent = read_scada(scada, evaluated) if scada else None
    pool = workers.dask_workers(scheduler) if scheduler else workers.local_workers()
    with pool as team, progress_bar_or_log() as show:
        report = run.evaluate(evaluated, out, effort, team, seed, recordings or (), options, show, sent)
    data = "simulated leaks over recorded data" if recordings else "simulated"
    print(f"{evaluated.name}: {counted(len(report.trials), 'leak trial')}, {data}.")
    for name, text in [*page.headlines(evaluated, report), *(("Note", note) for note in report.notes)]:
        print(f"{name}: {text}")
    print(f"Wrote {out / 'report.html'} and {out / 'report.json'}")
