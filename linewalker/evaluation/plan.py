"""Decides which trials to run. The same line, effort and seed give the same plan."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from analyzer.engine import READY_AFTER
from linewalker.evaluation import operations
from linewalker.evaluation.jobs import Claim, Condition, Job, Part, Probe, conditions_of
from pipeline.line import Line
from pipeline.times import SECOND
from simulator.scenario import Scada, Scenario

WARM_UP = READY_AFTER + 1200.0  # [s] of data before a leak opens: time to learn the line, stop it and let it settle


@dataclass(frozen=True)
class Effort:
    sizes: tuple[float, ...]  # shares of nominal flow
    plants: int  # for each condition of the line; each is tried with every size
    leaks_per_size: int  # on each plant
    lost_sizes: tuple[float, ...]  # tried with each instrument lost
    lost_plants: int
    watches: int  # leak-free runs
    watch_hours: float
    horizon: float  # [s] after the onset within which an alarm counts
    refine: float  # [s] after an alarm at which the estimates are read
    limit: float = math.inf  # [s] on the wall clock, at which trials that have not ended are dropped
    stated_plants: int = 0  # for each condition, tried with leaks of the size that the analyzer states
    stated_leaks: int = 0  # on each of those, of the usual size, and as many of that for the worst part
    slow_plants: int = 0  # in steady flow, each with two slow leaks

    def times(self, repeat: int) -> "Effort":
        return replace(
            self,
            plants=self.plants * repeat,
            lost_plants=self.lost_plants * repeat,
            watches=self.watches * repeat,
            stated_plants=self.stated_plants * repeat,
            slow_plants=self.slow_plants * repeat,
        )

    def fitted(self, line: Line) -> "Effort":
        """On a long line, a leak's wave needs longer to reach the ends."""
        crossing = 60 * math.ceil(line.length / min(product.wave_speed for product in line.products) / 60)
        return replace(self, horizon=max(self.horizon, 3 * crossing), refine=max(self.refine, 1.5 * crossing))


FULL = Effort(
    sizes=(0.0005, 0.001, 0.0025, 0.005, 0.01, 0.02, 0.05, 0.1),
    plants=10,
    leaks_per_size=2,
    lost_sizes=(0.005, 0.01, 0.02, 0.05),
    lost_plants=2,
    watches=30,
    watch_hours=8,
    horizon=1800,
    refine=300,
    stated_plants=10,
    stated_leaks=2,
    slow_plants=5,
)
QUICK = Effort(
    sizes=(0.001, 0.0025, 0.01, 0.05),
    plants=3,
    leaks_per_size=1,
    lost_sizes=(0.02,),
    lost_plants=1,
    watches=4,
    watch_hours=2,
    horizon=600,
    refine=180,
    limit=100,
    stated_plants=2,
    stated_leaks=1,
)


@dataclass(frozen=True)
class Task:
    """A job that has no data yet."""

    part: Part
    seed: int
    condition: Condition = "steady"
    probes: tuple[Probe, ...] = ()
    lost: tuple[str, ...] = ()


def leak_tasks(line: Line, effort: Effort, seed: int) -> list[Task]:
    """The parts are mixed evenly, so that a run which is cut short has some of each."""
    random = np.random.default_rng([seed, 0])
    return mixed(*(list(part(line, effort, random)) for part in (_sensitivity, _robustness, _stated)))


def mixed(*lists: list[Task]) -> list[Task]:
    ranked = [(index / len(tasks), task) for tasks in lists for index, task in enumerate(tasks)]
    return [task for _, task in sorted(ranked, key=lambda pair: pair[0])]


def simulated_jobs(line: Line, effort: Effort, seed: int, scada: Scada | None = None) -> list[Job]:
    """With `scada`, the data is sent so, and the line also has pigs, drag reducer and the faults of a SCADA system."""
    random = np.random.default_rng([seed, 1])
    watches = [Task("reliability", _seed(random)) for _ in range(effort.watches)]
    jobs = []
    for task in mixed(leak_tasks(line, effort, seed), watches):
        if task.part == "reliability":
            watched = effort.watch_hours * 3600
            day = operations.working_day(line, READY_AFTER, READY_AFTER + watched, task.seed, scada)
            jobs.append(Job(line, task.part, day, Scenario.start + round(READY_AFTER * SECOND), watched))
            continue
        # Leaks do not wait for a sample, so the onset falls anywhere between two.
        onset = WARM_UP + round(np.random.default_rng(task.seed).uniform(0, line.sample_period), 2)
        duration = math.ceil(onset + effort.horizon + effort.refine)
        scenario = operations.around_onset(line, task.condition, onset, duration, task.seed, scada)
        at = scenario.start + round(onset * SECOND)
        jobs.append(
            Job(line, task.part, scenario, at, effort.horizon, effort.refine, task.condition, task.probes, task.lost)
        )
    return jobs


def _sensitivity(line: Line, effort: Effort, random: np.random.Generator) -> Iterator[Task]:
    """For each size and condition, the leaks are spread evenly along the line."""
    conditions = conditions_of(line)
    count = effort.plants * effort.leaks_per_size
    places = {
        (condition, size): ((random.permutation(count) + random.random(count)) / count).reshape(effort.plants, -1)
        for condition in conditions
        for size in effort.sizes
    }
    for plant in range(effort.plants):
        for condition in conditions:
            probes = (_probe(line, size, place) for size in effort.sizes for place in places[condition, size][plant])
            yield Task("sensitivity", _seed(random), condition, tuple(probes))


def _robustness(line: Line, effort: Effort, random: np.random.Generator) -> Iterator[Task]:
    """An instrument is missed most by a leak near it, so the leaks lie between its two neighbours."""
    places = [(station.position - line.stations[0].position) / line.length for station in line.stations]
    for _ in range(effort.lost_plants):
        # The ends come first: their instruments matter most.
        for index in [0, len(places) - 1, *(1 + random.permutation(len(places) - 2))]:
            if tags := tuple(each.tag for each in line.stations[index].instruments):
                near = places[max(index - 1, 0)], places[min(index + 1, len(places) - 1)]
                probes = tuple(_probe(line, size, random.uniform(*near)) for size in effort.lost_sizes)
                yield Task("robustness", _seed(random), "steady", probes, tags)


def _stated(line: Line, effort: Effort, random: np.random.Generator) -> Iterator[Task]:
    """The worst part of a line is most often an end, so the leaks for that claim crowd toward the ends."""
    for _ in range(effort.stated_plants):
        for condition in conditions_of(line):
            sudden = [_probe(line, 0, place, "sudden") for place in random.random(effort.stated_leaks)]
            worst = [_probe(line, 0, place, "worst") for place in random.beta(0.5, 0.5, effort.stated_leaks)]
            yield Task("stated", _seed(random), condition, (*sudden, *worst))
    for _ in range(effort.slow_plants):
        yield Task("stated", _seed(random), "steady", tuple(_probe(line, 0, each, "slow") for each in random.random(2)))


def _probe(line: Line, size: float, place: float, claim: Claim | None = None) -> Probe:
    return Probe(size, line.stations[0].position + math.floor(10 * place * line.length) / 10, claim)


def _seed(random: np.random.Generator) -> int:
    return int(random.integers(2**31))
