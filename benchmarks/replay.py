"""Replay of the 17-station line, beside pandas.read_csv on the same file: python -m benchmarks.replay [--days 1 10]

Each recording is simulated: batches, a change of pump speed and a stop every day. The first length is run with no
leak, and then each with a leak in the last hour, which sets the corroborating procedures to work.
`linewalker replay` runs as its own process, after a run that fills numba's cache. Times are CPU time, start-up
included; that of pandas is the median of five calls before and five after, with no start-up. Linux only.
"""

import argparse
import gzip
import json
import os
import shutil
import statistics
import subprocess
import tempfile
import time
import timeit
from pathlib import Path

import pandas

from collector.files.writer import write_recording
from pipeline.line_file import read_line
from simulator.example_files import DEMO_LINE
from simulator.scenario import Hole, NewBatch, PumpSpeed, Scenario, Start, Stop
from simulator.simulation import Simulation
from tests.processes import LINEWALKER

LINE = read_line(DEMO_LINE)
HOUR, DAY = 3600.0, 86_400.0


def record(path: Path, seconds: float, leaks: int) -> None:
    events = [Hole(seconds - HOUR, 51e3, 0.02)] * leaks
    for day in range(int(seconds // DAY)):
        midnight = day * DAY
        events += [
            NewBatch(midnight + 2 * HOUR, LINE.products[(day + 1) % len(LINE.products)].name),
            PumpSpeed(midnight + 6 * HOUR, 0.92),
            PumpSpeed(midnight + 9 * HOUR, 1.0),
            Stop(midnight + 14 * HOUR),
            Start(midnight + 16 * HOUR),
        ]
    scenario = Scenario(seconds, tuple(events), seed=1)
    write_recording(path, LINE.tags, Simulation(LINE, scenario).blocks(HOUR))


def replay(path: Path) -> tuple[float, float, int]:
    """CPU seconds, peak megabytes, and the number of alarms."""
    process = subprocess.Popen([*LINEWALKER, "replay", path, "--line", DEMO_LINE, "--json"], stdout=subprocess.PIPE)
    # The peak is read while the process lives, as the figure given at its exit can be that of this, its parent.
    status, peak = Path(f"/proc/{process.pid}/status"), 0.0
    os.set_blocking(process.stdout.fileno(), False)
    output = b""
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        peak = max([peak, *(int(row.split()[1]) / 1024 for row in status.read_text().splitlines() if "VmHWM" in row)])
        output += process.stdout.read() or b""
        time.sleep(0.05)
    alarms = sum(
        leak["alarmed_at"] is not None for leak in json.loads(output + (process.stdout.read() or b""))["leaks"]
    )
    return ended[2].ru_utime + ended[2].ru_stime, peak, alarms


def pandas_seconds(path: Path) -> list[float]:
    return timeit.repeat(lambda: pandas.read_csv(path), timer=time.process_time, number=1, repeat=5)


def measure(folder: Path, days: int, leaks: int) -> float:
    plain, packed = folder / "recording.csv", folder / "recording.csv.gz"
    record(plain, days * DAY, leaks)
    with plain.open("rb") as source, gzip.open(packed, "wb") as target:
        shutil.copyfileobj(source, target)
    for path in (plain, packed):
        before = pandas_seconds(path)
        seconds, peak, alarms = replay(path)
        baseline = statistics.median(before + pandas_seconds(path))
        print(
            f"{days:3} d {path.suffix:4}  pandas {baseline:6.3f} s  replay {seconds:7.2f} s  "
            f"ratio {seconds / baseline:5.0f}  peak {peak:4.0f} MB  alarms {alarms} leaks {leaks}",
            flush=True,
        )
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, nargs="+", default=[1, 10])
    lengths = parser.parse_args().days
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "recording.csv")
        record(path, DAY, 1)
        replay(path)
        measure(Path(folder), lengths[0], 0)
        seconds = [measure(Path(folder), days, 1) for days in lengths]
    if len(lengths) > 1:
        print(f"{lengths[-1]} days take {seconds[-1] / seconds[0]:.1f} times as long as {lengths[0]}")


if __name__ == "__main__":
    main()
