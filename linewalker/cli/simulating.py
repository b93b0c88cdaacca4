"""Runs a scenario for `linewalker simulate`, and tells the person what really happened."""

import logging
import math
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from collector.files.writer import write_recording
from linewalker.progress import progress_bar
from linewalker.runtime.process import stopped_by_signals
from pipeline import display
from pipeline.errors import InputError
from pipeline.line import Line
from pipeline.samples import Samples
from pipeline.times import SECOND
from simulator.scenario import Scenario
from simulator.simulation import Simulation

_BLOCK_ROWS = 1000


def record(line: Line, scenario: Scenario, path: Path) -> None:
    if not path.name.lower().endswith((".csv", ".csv.gz")):
        raise InputError(f"{path}: a recording is written as CSV. Give a name that ends in .csv or .csv.gz.")
    simulation = Simulation(line, scenario)
    with progress_bar() as show:

        def blocks() -> Iterator[Samples]:
            for block in simulation.blocks(_BLOCK_ROWS * line.sample_period):
                show("Simulating", (simulation.now - scenario.start) / SECOND / scenario.duration)
                yield block

        readings = write_recording(path, line.tags, blocks())
    print(f"Wrote {path}: {readings} readings over {display.duration(scenario.duration)} of {line.name}.")
    _print_truth(simulation)


def serve(line: Line, scenario: Scenario, port: int) -> None:
    """The scenario begins now, and the line runs on after its last event until the process is told to stop."""
    from simulator.opc_server import OpcServer, node_id  # a recording need not wait for asyncua

    logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # it reports a busy port with a traceback
    with stopped_by_signals() as stop, OpcServer(line, port) as server:
        start = time.time_ns() // SECOND * SECOND
        simulation = Simulation(
            line, replace(scenario, duration=math.inf, start=start, scada=scenario.scada.as_served())
        )
        print(f"Serving {line.name} at {server.url}, with node ids such as {node_id(line.tags[0])}", flush=True)
        server.follow(simulation, stop)
    _print_truth(simulation)


def _print_truth(simulation: Simulation) -> None:
    line = simulation.line
    for leak in simulation.truth.leaks:
        until = f" to {display.moment(leak.ended_at)}" if leak.ended_at else ""
        print(
            f"Leak at {display.position(line, leak.position)}, from {display.moment(leak.onset)}{until}: "
            f"{display.rate_and_share(line, leak.rate)}, {display.volume(line, leak.volume)} in all."
        )
