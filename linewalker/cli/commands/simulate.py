"""`linewalker simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.errors import InputError


def simulate(
    scenario: Annotated[
        Path | None, typer.Argument(metavar="SCENARIO", help="A scenario file. Default: an hour of steady flow.")
    ] = None,
    line: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The line file, in place of the one that the scenario names.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a recording: .csv or .csv.gz.")] = None,
    serve: Annotated[bool, typer.Option("--serve", help="Serve OPC UA on loopback, in real time.")] = False,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port for --serve; 0 takes a free one.")] = 4840,
    seed: Annotated[int | None, typer.Option(min=0, help="Draw another plant and other noise.")] = None,
) -> None:
    """Simulate a line: write a recording, or serve it over OPC UA."""
    if serve == (out is not None):
        raise InputError("Give one of --out FILE, to write a recording, and --serve, to serve OPC UA.")
    from dataclasses import replace

    from linewalker.cli import simulating
    from pipeline.line_file import read_line
    from simulator.scenario import Scenario
    from simulator.scenario_file import read_scenario

    if scenario:
        simulated, story = read_scenario(scenario, line)
    elif line:
        simulated, story = read_line(line), Scenario()
    else:
        raise InputError("Give a scenario file, or a line file with --line.")
    if seed is not None:
        story = replace(story, seed=seed)
    if out:
        simulating.record(simulated, story, out)
    else:
        simulating.serve(simulated, story, port)
