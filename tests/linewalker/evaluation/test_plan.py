from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from linewalker.evaluation.plan import FULL, QUICK, simulated_jobs
from pipeline.line_file import read_line
from simulator.example_files import DEMO_LINE, EXAMPLES
from simulator.scenario import DragReducer, Fault, Hole, Imperfections, Pig, Scada, Scenario, check_scenario
from simulator.scenario_file import read_scenario
from simulator.scenario_text import scenario_text
from tests.simulator.lines import DEMO


def test_the_plan_depends_on_the_seed_alone():
    assert simulated_jobs(DEMO, QUICK, 1) == simulated_jobs(DEMO, QUICK, 1) != simulated_jobs(DEMO, QUICK, 2)


def test_every_size_is_tried_all_along_the_line_in_every_condition_and_every_instrument_is_lost():
    jobs = simulated_jobs(DEMO, FULL, 0)
    probes = [(job.condition, probe) for job in jobs if job.part == "sensitivity" for probe in job.probes]
    cells = Counter((condition, probe.size, probe.position // (DEMO.length / 5)) for condition, probe in probes)
    assert len(cells) == 4 * 8 * 5
    assert set(cells.values()) == {4}
    assert Counter(tag for job in jobs for tag in job.lost) == dict.fromkeys(DEMO.tags, 2)
    assert {job.part for job in jobs[:4]} == {"sensitivity", "reliability", "robustness", "stated"}


@pytest.mark.parametrize("name", ["airport", "trunk", "water"])
def test_any_line_gets_valid_scenarios_with_no_leak_in_them(name):
    line = read_line(EXAMPLES / name / "line.toml")
    for job in simulated_jobs(line, FULL.fitted(line), 0, Scada(staggered=True)):
        assert not job.background.all(Hole)
        holes = tuple(Hole(0, probe.position, probe.size) for probe in job.probes)
        check_scenario(replace(job.background, events=job.background.events + holes), line)


def test_only_scada_brings_pigs_drag_reducer_and_its_faults():
    def happenings(scada):
        scenarios = [job.background for job in simulated_jobs(DEMO, FULL, 0, scada)]
        assert {each.scada for each in scenarios} == {scada or Scada()}
        return {getattr(event, "kind", type(event)) for each in scenarios for event in each.events}

    added = happenings(Scada(bits=12)) - happenings(None)
    assert added == {Pig, DragReducer, "calibration", "clock_skew", "frozen_gateway"}


def test_a_scenario_comes_back_from_its_file(tmp_path):
    sized = (
        Fault(1, "step", "S01.FT", 0.004),
        Fault(2, "slow_scan", "S02.PT", 30),
        Hole(3.25, 1234.5, 0.0025, lasts=9),
    )
    odd = Scenario(60, sized, local_losses=(("S03", 2e4),), imperfections=Imperfections(noise=2, thermal_drift=-5))
    for scenario in [
        odd,
        *(job.background for job in simulated_jobs(DEMO, replace(QUICK, watch_hours=24), 3, Scada(bits=12))),
    ]:
        (tmp_path / "again.toml").write_text(scenario_text(DEMO, scenario))
        again = read_scenario(tmp_path / "again.toml", DEMO_LINE)[1]
        assert scenario_text(DEMO, again) == scenario_text(DEMO, scenario)
        assert (again.seed, again.fill, again.imperfections) == (scenario.seed, scenario.fill, scenario.imperfections)
        assert np.isclose(again.flow, scenario.flow)
        assert Counter(map(type, again.events)) == Counter(map(type, scenario.events))
