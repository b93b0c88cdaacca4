"""What each corroborating procedure sees alone, on simulated lines: `python -m benchmarks.procedures`.

The panel is called at all times, and not only while a leak is suspected. It is given the line file's friction and the
true batches, so that the engine has no part in the figures. A procedure has seen a leak if it fires within 20 minutes
of the onset, and its last estimate in that time is the one judged.
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from analyzer.corroboration.panel import PANEL
from pipeline.line import Line
from simulator.scenario import Hole, NewBatch, OutletValve, PumpSpeed, Scenario
from tests.analyzer.corroboration.runs import Run, example, simulated, with_stations

ONSET, FOLLOWED = 2400.0, 1200.0  # [s]
SIZES = (0.0025, 0.01, 0.05)


@dataclass
class Tally:
    cases: int = 0
    delays: list[float] = field(default_factory=list)  # [s]
    misplaced: list[float] = field(default_factory=list)  # share of the length
    missized: list[float] = field(default_factory=list)  # share of the rate
    calls: int = 0
    fired: int = 0
    cpu: float = 0.0  # [s]


Tallies = defaultdict[str, Tally]


def follow(tallies: Tallies, run: Run, onset: float, position: float, rate: float) -> None:
    """Adds what each procedure makes of one leak."""
    delays = [15, 30, 45, 60, 90, 120, 180, 240, 360, 540, 780, FOLLOWED]
    moments = [(delay, run.at(onset + delay)) for delay in delays]
    for procedure in PANEL:
        tally = tallies[procedure.name]
        tally.cases += 1
        seen = [(delay, finding) for delay, evidence in moments if (finding := procedure.find(evidence))]
        if seen:
            tally.delays.append(seen[0][0])
            last = seen[-1][1]
            if last.position is not None:
                tally.misplaced.append(abs(last.position - position) / run.whole.line.length)
            if last.rate is not None:
                tally.missized.append(abs(last.rate / rate - 1))


def watch(tallies: Tallies, run: Run, moments: Iterable[float]) -> None:
    """Adds how often each procedure fires without a leak."""
    for moment in moments:
        evidence = run.at(moment)
        for procedure in PANEL:
            tally, began = tallies[procedure.name], time.process_time()
            tally.fired += procedure.find(evidence) is not None
            tally.cpu += time.process_time() - began
            tally.calls += 1


def cell(tally: Tally) -> str:
    """Leaks seen, then the medians of the delay and of the errors in position and rate."""
    if tally.calls:
        return f"{tally.fired / tally.calls:.1%}"
    delay = f"{np.median(tally.delays):.0f}s" if tally.delays else "-"
    place = f"{np.median(tally.misplaced):.1%}" if tally.misplaced else "-"
    size = f"{np.median(tally.missized):.0%}" if tally.missized else "-"
    return f"{len(tally.delays):>2}/{tally.cases} {delay:>5} {place:>5} {size:>4}"


def show(title: str, columns: dict[str, Tallies]) -> None:
    widths = [22 if any(each.cases for each in column.values()) else 9 for column in columns.values()]
    print(
        f"\n{title:<18}" + "".join(f"{name:>{width}}" for name, width in zip(columns, widths, strict=True)), "    CPU"
    )
    for procedure in PANEL:
        tallies = [column[procedure.name] for column in columns.values()]
        cells = "".join(f"{cell(tally):>{width}}" for tally, width in zip(tallies, widths, strict=True))
        cpu = sum(each.cpu for each in tallies) / max(sum(each.calls for each in tallies), 1)
        print(f"{procedure.name:<18}{cells} {1e3 * cpu:4.1f} ms")


def lines() -> Iterator[tuple[str, Line, bool]]:
    """Each line's name, and whether it carries batches."""
    demo = example("demo")
    yield "demo", demo, False
    yield "batches", demo, True
    yield "fifty", with_stations(demo, 50), False
    yield "two", with_stations(demo, 2), False
    for name in ("water", "airport", "trunk"):
        yield name, example(name), False


def measure(line: Line, batches: bool, seeds: range) -> dict[str, Tallies]:
    columns: defaultdict[str, Tallies] = defaultdict(lambda: defaultdict(Tally))
    for seed in seeds:
        random = np.random.default_rng(seed)
        tails = [0.0, *np.sort(random.uniform(0, line.length, 4)).tolist()] if batches else []
        fill = tuple((line.products[index % len(line.products)].name, tail) for index, tail in enumerate(tails))

        def run(duration: float, *events, seed=seed, fill=fill) -> Run:
            return simulated(line, Scenario(duration, events, seed, fill=fill))

        def leak(name: str, size: float, *events, random=random, run=run) -> None:
            position = line.stations[0].position + random.uniform(0.02, 0.98) * line.length
            leaking = run(ONSET + FOLLOWED, Hole(ONSET, position, size), *events)
            follow(columns[name], leaking, ONSET, position, size * line.nominal_flow)

        for size in SIZES:
            leak(f"{size:.2%}", size)
        leak("3% in a pump move", 0.03, PumpSpeed(ONSET - 20, 0.92 if seed % 2 else 1.06))
        quiet = (NewBatch(3000.0, line.products[1].name),) if batches else ()
        watch(columns["no leak"], run(7200.0, *quiet), np.arange(900.0, 7200.0, 210.0))
        moves = [PumpSpeed(1800.0, 0.9), OutletValve(3300.0, 0.7), PumpSpeed(4800.0, 1.0), OutletValve(6300.0, 1.1)]
        after = [move.at + delay for move in moves for delay in (15, 45, 90, 180, 300, 480, 900)]
        watch(columns["moves"], run(7200.0, *moves), after)
    return columns


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="lines to run; all by default")
    parser.add_argument("--seeds", type=int, default=10, help="how many draws of each case")
    parser.add_argument("--first-seed", type=int, default=100)
    arguments = parser.parse_args()
    print("Leaks: seen, median delay, position error (of length), rate error. No leak: share of calls that fired.")
    for name, line, batches in lines():
        if not arguments.names or name in arguments.names:
            show(name, measure(line, batches, range(arguments.first_seed, arguments.first_seed + arguments.seeds)))


if __name__ == "__main__":
    main()
