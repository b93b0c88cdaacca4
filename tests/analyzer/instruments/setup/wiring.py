"""Simulated lines, wired wrongly on purpose. The expected tags are those that each test spoils."""

from dataclasses import replace
from functools import cache

import numpy as np

from analyzer.instruments.cycles import Cycles
from analyzer.instruments.setup.checks import SetupChecks
from simulator.scenario import Scenario
from simulator.simulation import simulate
from tests.analyzer.trials import seconds


@cache
def recorded(line, duration, *events, seed=1, **scenario):
    return simulate(line, Scenario(duration, events, seed=seed, **scenario))[0]


def rewired(samples, sources, start=0.0, stop=np.inf):
    """`sources` gives a tag a factor, or another tag's name, whose values it then has between those times [s]."""
    value, times = samples.value.copy(), seconds(samples.time)
    for tag, source in sources.items():
        rows = (samples.tag == samples.tags.index(tag)) & (times >= start) & (times < stop)
        if isinstance(source, str):
            theirs = samples.tag == samples.tags.index(source)
            value[rows] = np.interp(times[rows], times[theirs], samples.value[theirs])
        else:
            value[rows] *= source
    return replace(samples, value=value)


def swapped(one, other):
    return {one: other, other: one}


class Watched:
    """The checks alone, run as the engine runs them."""

    def __init__(self, line, samples, assumed=(), **options):
        self.checks, self.records, self.ever_left_out = SetupChecks(line, line.sample_period), [], set()
        self.checks.assume(assumed)
        for count, cycle in enumerate(Cycles(line, line.sample_period).feed(samples, None), 1):
            self.checks.take(cycle.values)
            if count % max(round(15 / line.sample_period), 1) == 0:
                self.records += self.checks.check(cycle.end, **options)
                self.ever_left_out |= {line.tags[column] for column in self.checks.left_out}
        self.left_out = {line.tags[column] for column in self.checks.left_out}

    @property
    def only(self):
        (finding,) = self.records
        assert self.checks.standing == [finding]
        return finding
