from dataclasses import replace

import numpy as np
import pytest

from collector.files.recording import Recording
from collector.files.writer import write_recording
from linewalker.evaluation.overlay import Overlay, condition_of, twin_of
from linewalker.evaluation.plan import FULL, QUICK
from linewalker.evaluation.recorded import RecordedJobs
from pipeline.errors import InputError
from pipeline.records import Assessment, StationView
from pipeline.times import SECOND
from simulator.scenario import Fault, Hole, Scenario, Stop
from simulator.simulation import simulate
from tests.simulator.lines import DEMO, made_line, series

START, HOLE = Scenario.start, Hole(100, 50e3, 0.03)


def view(state, seconds=0, flow=None, heads=(300, 300)):
    stations = tuple(StationView("S", 0, None, head, None, None) for head in heads)
    return Assessment("demo", START + seconds * SECOND, state, None, flow=flow, stations=stations)


def laid_over(scenario, views):
    recorded = simulate(DEMO, scenario)[0]
    overlay = Overlay(DEMO, recorded, twin_of(DEMO, views, START, scenario.duration), HOLE)
    return recorded, overlay.advance(START + 900 * SECOND), overlay.truth


@pytest.mark.parametrize(
    ("scenario", "views"),
    [
        (Scenario(900, flow=0.7, seed=2), [view("steady", flow=0.7 * DEMO.nominal_flow)]),
        (Scenario(200, (Stop(0, block_valves=True),), seed=2), [view("stopped", heads=(300, 250))]),
    ],
)
def test_a_leak_laid_over_a_recording_is_like_one_in_the_plant_itself(scenario, views):
    recorded, laid, truth = laid_over(scenario, views)
    real, real_truth = simulate(DEMO, replace(scenario, events=(*scenario.events, HOLE)))
    before = recorded.time <= START + 100 * SECOND
    assert np.array_equal(laid.value[before], recorded.value[before])
    assert np.linalg.norm(laid.value - real.value) < 0.15 * np.linalg.norm(real.value - recorded.value)
    assert truth.leaks[0].rate == pytest.approx(real_truth.leaks[0].rate, rel=0.1)


def test_slow_and_frozen_tags_stay_so():
    faults = (Fault(0, "slow_scan", "S07.PT"), Fault(0, "frozen", "S08.PT"))
    _, laid, _ = laid_over(Scenario(900, faults), [view("steady")])
    slow = series(laid, "S07.PT")[1]
    assert np.count_nonzero(np.diff(slow)) <= 15
    assert slow[0] - slow[-1] > 30
    assert np.ptp(series(laid, "S08.PT")[1]) == 0


def test_the_condition_is_that_at_the_onset():
    assert condition_of([view("steady"), view("transient", 500)], START) == "steady"
    assert condition_of([view("steady"), view("transient", 60)], START) == "transient"
    assert condition_of([view(None), view("stopped", 60)], START) == "standstill"
    assert condition_of([view("steady"), view("stopped", 500)], START) is None


def recorded(tmp_path, *spans):
    """A recording of a slowly scanned line that covers these spans of hours."""
    line = made_line([0, 1000e3], period=30, diameter=0.6)
    blocks = [
        simulate(line, Scenario((end - begin) * 3600, start=START + round(begin * 3600) * SECOND))[0]
        for begin, end in spans
    ]
    write_recording(tmp_path / "quiet.csv", line.tags, blocks)
    return line, Recording([tmp_path / "quiet.csv"], line)


def test_all_of_a_recording_is_watched_once_and_no_leak_falls_in_a_gap(tmp_path):
    line, recording = recorded(tmp_path, (0, 30), (100, 103))
    with recording:
        jobs = list(RecordedJobs(line, recording, FULL, 0))
    # Each span's first reading comes one period of 30 s after it begins.
    assert sum(job.horizon for job in jobs if job.part == "reliability") == 33 * 3600 - 2 * 30
    for job in (job for job in jobs if job.probes):
        times = (job.background.time - job.onset) / SECOND
        assert times[0] < -1150
        assert times[-1] > job.horizon + job.refine - 30
        assert np.diff(job.background.time).max() == 30 * SECOND


def test_a_short_recording_is_refused(tmp_path):
    line, recording = recorded(tmp_path, (0, 0.5))
    with recording, pytest.raises(InputError, match=r"quiet.csv: too short .* at least 34 min"):
        RecordedJobs(line, recording, QUICK, 0)
