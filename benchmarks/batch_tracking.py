"""The batch tracker against the simulator's true line fill.

    python -m benchmarks.batch_tracking [SEEDS]

Each seed draws another fill and another pipe: friction off by up to 10% a section, gauge zeros by up to 7.5 kPa.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from analyzer.batches.tracker import BatchTracker
from pipeline.line import Line
from simulator.scenario import Event, NewBatch, OutletValve, PumpSpeed, Scenario, Start, Stop
from tests.analyzer import batch_trials as trials
from tests.analyzer.batch_trials import THREE_PRODUCTS, TWO_PRODUCTS

HOUR = 3600.0
RIGHT = 0.97  # share of the length with its true product, from which a fill counts as right


def no_events(first: str, other: str) -> tuple[Event, ...]:
    return ()


def a_days_work(first: str, other: str) -> tuple[Event, ...]:
    moves = PumpSpeed(HOUR, 0.9), OutletValve(5 * HOUR, 0.75), Stop(9 * HOUR), Start(10 * HOUR), PumpSpeed(13 * HOUR, 1)
    return *moves, NewBatch(2 * HOUR, other), NewBatch(7 * HOUR, first), NewBatch(16 * HOUR, other)


@dataclass(frozen=True)
class Case:
    name: str
    line: Line
    batches: int
    hours: float
    events: Callable[[str, str], tuple[Event, ...]] = no_events
    metered: bool = True


SHORT = replace(TWO_PRODUCTS, stations=TWO_PRODUCTS.stations[:4])
CASES = (
    Case("17 gauges, 1 batch, 3 products", THREE_PRODUCTS, 1, 3),
    Case("17 gauges, 7 batches, 2 products", TWO_PRODUCTS, 7, 3),
    Case("17 gauges, 7 batches, 3 products", THREE_PRODUCTS, 7, 3),
    Case("17 gauges, 12 batches, 3 products", THREE_PRODUCTS, 12, 3),
    Case("17 gauges, no meters, flow 5% off", THREE_PRODUCTS, 4, 4, metered=False),
    Case("17 gauges, a day's work", THREE_PRODUCTS, 4, 24, a_days_work),
    Case("50 gauges, 7 batches", trials.with_stations(THREE_PRODUCTS, 50), 7, 2),
    Case("5 gauges, 3 batches", trials.with_stations(THREE_PRODUCTS, 5), 3, 8),
    Case("2 gauges 23 km apart, a day's work", trials.with_stations(SHORT, 2), 2, 24, a_days_work),
    Case("2 gauges 124 km apart, a day's work", trials.with_stations(TWO_PRODUCTS, 2), 2, 36, a_days_work),
)


def measure(case: Case, seeds: int) -> str:
    firsts, shares, errors, seconds, exact = [], [], [], 0.0, 0
    for seed in range(100, 100 + seeds):
        fill = trials.random_fill(case.line, case.batches, seed)
        other = next(product.name for product in case.line.products if product.name != fill[0][0])
        scenario = Scenario(case.hours * HOUR, case.events(fill[0][0], other), seed=seed, fill=fill)
        minutes = list(trials.minutes(case.line, scenario, 1.0 if case.metered else 1 + 0.05 * (-1) ** seed))
        tracker = BatchTracker(case.line if case.metered else trials.without_meters(case.line))
        started = time.process_time()
        found = [minute.feed(tracker) for minute in minutes]
        seconds += time.process_time() - started
        shown = [(each, minute.truth) for each, minute in zip(found, minutes, strict=True) if each]
        firsts.append(next((count for count, each in enumerate(found, 1) if each), np.inf))
        shares += [trials.share_right(*pair) for pair in shown]
        errors += trials.interface_errors(found[-1], minutes[-1].truth)
        exact += trials.names(found[-1]) == trials.names(minutes[-1].truth)
    placed = [error for error in errors if np.isfinite(error)]
    spread = f"{np.median(placed):6.0f} {max(placed):6.0f}" if placed else f"{'-':>6} {'-':>6}"
    right = f"{np.mean(np.array(shares) >= RIGHT):6.0%}" if shares else f"{'-':>6}"
    counts = f"{exact:3}/{seeds} {len(placed):3}/{len(errors):<3}"
    return f"{case.name:36} {case.hours:3.0f} {np.median(firsts):6.0f} {right} {counts} {spread} {seconds / seeds:6.2f}"


def main() -> None:
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 6
    measure(replace(CASES[0], hours=0.5), 1)  # loads the compiled code
    print("first: median minutes to the first fill; right: of the minutes shown, those with 97% of the length right")
    print("At the end: runs with the exact sequence, interfaces found, their median and worst error [m]; CPU [s] a run")
    print(f"{'':36}   h  first  right exact   found median  worst    CPU")
    for case in CASES:
        print(measure(case, seeds), flush=True)


if __name__ == "__main__":
    main()
