"""One of each fault. `python -m benchmarks.faults` runs the same for half an hour."""

import pytest

from tests.faults.site import LINE, Site
from tests.faults.trial import FAULTS, run_trial

SEED, ROUNDS = 1, 6


@pytest.mark.slow
def test_no_reading_is_lost_or_doubled_and_every_alarm_is_delivered(own_influx, tmp_path):
    with Site(tmp_path, own_influx, SEED) as site:
        figures = run_trial(site, ROUNDS, SEED)
    assert set(figures.faults) == set(FAULTS)
    assert figures.readings > 20 * len(LINE.tags)
    assert (figures.lost, figures.doubled, figures.undelivered) == ([], [], [])
    assert figures.leaks == 1 and 0 < figures.alarm_after <= figures.paged_after
    assert abs(figures.position_error) < 0.03 * LINE.length
