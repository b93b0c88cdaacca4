"""Many lines watched live, from OPC UA through a real InfluxDB: python -m benchmarks.live [--lines 50] [--seconds 120]

The collector and the analyzer are processes that share one core. InfluxDB and the simulated gateways have the rest of
the machine. Every line is the demo's; one of them has a leak, so that there are events to time. Linux only.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from historian.flux_results import times
from historian.flux_text import select
from historian.influx_server import InfluxServer
from historian.interface import Historian
from historian.schema import LATEST_INSTANT
from historian.settings import HistorianSettings
from historian.stores import open_historian
from pipeline.line_file import read_line
from pipeline.records import Health
from pipeline.times import SECOND
from simulator.example_files import DEMO_LINE
from simulator.opc_server import OpcServer, node_id
from simulator.scenario import Hole, Scenario
from simulator.simulation import Simulation
from tests.processes import LINEWALKER
from tests.servers import HOW_TO_GET_INFLUXD, Influx, find_influxd, wait_for

LINE = read_line(DEMO_LINE)
HISTORY = 1200  # [s]


def serve(stack: ExitStack, historian: Historian, ids: list[str], name: str, leaks: tuple[Hole, ...]) -> str:
    """Stores the history of some lines, and goes on with them at an OPC UA server. Gives the gateway's settings."""
    server, stop = stack.enter_context(OpcServer(LINE)), threading.Event()
    start = (time.time_ns() // SECOND - HISTORY) * SECOND
    simulation = Simulation(LINE, Scenario(math.inf, leaks, start=start))
    past = simulation.advance(time.time_ns())
    historian.write_samples(dict.fromkeys(ids, past))
    # As if a collector had stored that, so that the real one fetches what it misses while it starts.
    historian.write([Health(each, time.time_ns(), "collector", name, "", simulation.now) for each in ids])
    thread = threading.Thread(target=server.follow, args=(simulation, stop))
    thread.start()
    stack.callback(thread.join)
    stack.callback(stop.set)
    keys = f"name = '{name}'\nendpoint = '{server.url}'\naddress = '{node_id('{tag}')}'\nlines = {ids}"
    return f"[[collector.gateway]]\n{keys}\n"


def cpu_seconds(process: subprocess.Popen) -> float:
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes(process: subprocess.Popen) -> float:
    return int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1000


def latencies(settings: HistorianSettings, line: str, until: int) -> dict[str, list[float]]:
    """The seconds from the data time of each new leak revision and assessment until a query returned it."""
    found: dict[str, dict[int, float]] = {"leak": {}, "assessment": {}}
    since = time.time_ns()
    query = "\n".join(
        f'{select(bucket, [name], [line], since, LATEST_INSTANT, _field=field)} |> yield(name: "{name}")'
        for bucket, name, field in (
            (settings.bucket, "leak", "score"),
            (settings.expiring_bucket, "assessment", "can_judge"),
        )
    )
    with closing(InfluxServer(settings)) as server:
        while time.time_ns() < until:
            for table in server.query(query):
                for name, at in zip(table.columns["_measurement"], times(table).tolist(), strict=True):
                    found[name].setdefault(at, (time.time_ns() - at) / SECOND)
            time.sleep(0.1)
    return {name: list(each.values()) for name, each in found.items()}


def main(count: int, seconds: int, leak_after: int) -> None:
    ids = [f"line-{number}" for number in range(count)]
    first, *others = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, others or [first])
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        influx = Influx(find_influxd() or sys.exit(f"No InfluxDB: {HOW_TO_GET_INFLUXD}"), folder / "influx")
        stack.callback(influx.stop)
        settings = influx.settings()
        historian = stack.enter_context(closing(open_historian(settings)))
        gateways = serve(stack, historian, ids[1:], "quiet", ()) + serve(
            stack, historian, ids[:1], "leaking", (Hole(HISTORY + leak_after, 51e3, 0.02),)
        )
        opens = time.monotonic() + leak_after
        for each in ids:
            (folder / f"{each}.toml").write_text(DEMO_LINE.read_text().replace(f'id = "{LINE.id}"', f'id = "{each}"'))
        files = [f"{each}.toml" for each in ids]
        (folder / "linewalker.toml").write_text(f"lines = {files}\n{influx.table(settings)}{gateways}")

        began, processes = time.monotonic(), {"influxdb": influx.process}
        for name in ("collect", "analyze"):
            command = ["taskset", "-c", str(first), *LINEWALKER, name, "--health", "0"]
            processes[name] = stack.enter_context(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
            stack.callback(processes[name].terminate)

        def caught_up() -> bool:
            time.sleep(1)
            beats = historian.latest(Health, ids, service="analyzer")
            return sum(beat.figures.get("lag_s", math.inf) < 2 * LINE.sample_period for beat in beats) == count

        wait_for(caught_up, "the analyzer to catch up", 900)
        print(f"{count} lines of {len(LINE.tags)} tags, sampled every {LINE.sample_period:g} s")
        print(f"Caught up on {HISTORY} s of history for each in {time.monotonic() - began:.0f} s")

        if time.monotonic() > opens:
            print("The leak opened before that, so its alarm is not among the events timed. Raise --leak-after.")
        seconds = max(seconds, round(opens + 60 - time.monotonic()))
        start, before = time.time_ns(), {name: cpu_seconds(process) for name, process in processes.items()}
        delays = latencies(settings, ids[0], start + seconds * SECOND)
        for name, process in processes.items():
            share = (cpu_seconds(process) - before[name]) / seconds
            print(f"{name:9} {share:4.0%} of a core, {megabytes(process):.0f} MB at most")
        beats = [beat for beat in historian.read(Health, ids, start, LATEST_INSTANT) if beat.service == "analyzer"]

    lags = np.array([beat.figures["lag_s"] for beat in beats])
    thirds = ", ".join(f"{part.mean():.2f}" for part in np.array_split(lags, 3))
    print(f"Lag by thirds of {seconds} s: {thirds} s; worst {lags.max():.2f} s")
    print(f"Heartbeats with a problem: {sum(bool(beat.problem) for beat in beats)} of {len(beats)}")
    for name, taken in delays.items():
        figures = f"median {np.median(taken):.2f} s, worst {max(taken):.2f} s" if taken else "none fell in the run"
        print(f"Sample to stored {name} ({len(taken)}): {figures}; the bar is {LINE.sample_period + 1:g} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=50)
    parser.add_argument("--seconds", type=int, default=120, help="the least time to measure, once it has caught up")
    parser.add_argument("--leak-after", type=int, default=150, help="seconds from the start until the leak opens")
    arguments = parser.parse_args()
    main(max(arguments.lines, 2), arguments.seconds, arguments.leak_after)
