import numpy as np

from analyzer.engine import Engine
from analyzer.hypotheses.patterns import Patterns
from simulator.scenario import Scenario
from simulator.simulation import simulate
from tests.analyzer.trials import METERED


def test_looking_at_the_errors_or_beginning_afresh_changes_no_pattern():
    engine = Engine(METERED)
    engine.feed(simulate(METERED, Scenario(600, seed=1))[0])
    observer = engine._route.segment.model.observer
    plain, watched, reused = (Patterns(observer, 1, 48) for _ in range(3))
    plain.outflows[:] = watched.outflows[:] = reused.outflows[:] = 1, 0
    reused.trace(observer, observer.steps[0])
    for count, step in enumerate(observer.steps):
        for patterns in (plain, watched, reused):
            patterns.trace(observer, step, (-1 if count else 0, -1))
        assert watched.errors.any()
    for other in (watched, reused):  # the expected values are those of the plain run
        np.testing.assert_array_equal(other.last, plain.last)
        np.testing.assert_array_equal(other.errors, plain.errors)
