import math
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from pipeline.errors import InputError
from simulator.example_files import DEMO_LINE, EXAMPLES
from simulator.scenario import DragReducer, Fault, Hole, Pig, PumpSpeed, Scada, Stop
from simulator.scenario_file import read_scenario
from simulator.scenario_text import scenario_text
from simulator.simulation import Simulation

SCENARIOS = sorted(path for path in EXAMPLES.glob("*/*.toml") if path.name != "line.toml")


def read(tmp_path, text):
    (tmp_path / "scenario.toml").write_text(text)
    return read_scenario(tmp_path / "scenario.toml", DEMO_LINE)[1]


@pytest.mark.parametrize("path", SCENARIOS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_each_example_runs(path):
    line, scenario = read_scenario(path)
    assert scenario.events
    assert len(next(Simulation(line, scenario).blocks(30))) > 0


def test_quantities_become_si(tmp_path):
    scenario = read(
        tmp_path,
        """
        duration = "2 h"
        begins = 1971-01-01T01:00:00+01:00
        plant = { thermal_drift = "-0.36 bar/h", warmth = "9 degF" }
        leak = [{ at = "5 min", position = "10 mi", size = "1.5%" }]
        pump = [{ at = "1 h", speed = "90 %" }]
        stop = [{ at = "0 s", block_valves = true }]
        fault = [
          { at = "1 s", kind = "step", tag = "S01.FT", size = "36 m3/h" },
          { at = "2 s", kind = "step", tag = "S01.TT", size = "-5 degC", lasts = "1 min" },
        ]
        """,
    )
    assert (scenario.duration, scenario.start) == (7200, 365 * 86_400 * 10**9)
    assert (scenario.imperfections.thermal_drift, scenario.imperfections.warmth) == pytest.approx((-10, 5))
    assert scenario.events == (
        Hole(300, 16_093.44, 0.015, 1, math.inf),
        PumpSpeed(3600, 0.9),
        Stop(0, block_valves=True),
        Fault(1, "step", "S01.FT", 0.01),
        Fault(2, "step", "S01.TT", -5, 60),
    )


def test_scada_and_its_faults_are_read_in_si_and_written_back(tmp_path):
    frozen = Path(__file__).parents[1] / "linewalker"
    line, scenario = read_scenario(frozen / "release-0.2" / "scada-scenario.toml")
    assert scenario.scada == Scada(True, True, 5e3, 0.005, pytest.approx(0.5), 300, 12, False, 60)
    assert scenario.all(Fault) == [
        Fault(600, "calibration", "P2", -6e3, 480),
        Fault(1200, "clock_skew", "P3", -12),
        Fault(1800, "frozen_gateway"),
    ]
    assert scenario.events[:2] == (Pig(2400, 6e4, 2000), DragReducer(3000, 0.25, 1800))
    (tmp_path / "again.toml").write_text(scenario_text(line, scenario))
    assert read_scenario(tmp_path / "again.toml", frozen / "release-0.1" / "line.toml")[1] == scenario


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('leaks = [{ at = "1 s" }]', 'Did you mean "leak"'),
        ('leak = [{ at = "1 s", position = "200 km", size = "1%" }]', "off the line. Give one from 0 to 124 km"),
        ('leak = [{ at = "1 s", position = "2 km", size = 1 }]', 'leak 1, size: .*such as "1 %"'),
        ('leak = [{ at = "1 s", position = "2 km", size = "-1%" }]', "should be from"),
        ('duration = "10 min"\nleak = [{ at = "1 h", position = "2 km", size = "1%" }]', "after the scenario's end"),
        ('batch = [{ at = "1 s", product = "deisel" }]', 'Did you mean "diesel"'),
        ('block_valve = [{ at = "1 s", station = "S01", opening = "0%" }]', 'no block valve named "S01"'),
        ('fault = [{ at = "1 s", kind = "step", tag = "S7.PT", size = "1 kPa" }]', 'Did you mean "S.7.PT"'),
        ('fault = [{ at = "1 s", kind = "step" }]', "Add its tag"),
        ('fault = [{ at = "1 s", kind = "blackout", tag = "S07.PT" }]', "strikes every tag"),
        ('fault = [{ at = "1 s", kind = "step", tag = "S07.PT", size = "1 m3/h" }]', "fault 1, size: unknown unit"),
        ('fault = [{ at = "1 s", kind = "dead", tag = "S07.PT", size = "1 kPa" }]', "has no size"),
        ('fault = [{ at = "1 s", kind = "calibration", tag = "S01.FT" }]', 'no gauge named "S01.FT"'),
        ('fault = [{ at = "1 s", kind = "clock_skew", tag = "S01.PT", size = "25 h" }]', "a day at most"),
        ("scada = { archive = true }", "Give a pressure_deadband"),
        ('scada = { archive = true, flow_deadband = "1%", row_period = "1 min" }', "Remove archive or row_period"),
        ('scada = { row_period = "10 s" }', "multiple of the line's sample period, 3 s"),
        ('pig = [{ at = "1 s", position = "125 km" }]', "off the line"),
        ("scada = { bits = 2 }", "bits"),
        ('duration = "0 s"', "duration"),
        ("begins = 2200-01-01T00:00:00Z", "year 1971 to 2199"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_remedy(tmp_path, text, message):
    with pytest.raises(InputError, match=f"scenario.toml: .*{message}"):
        read(tmp_path, text)


def test_a_damaged_file_is_read_or_refused_and_never_crashes(tmp_path):
    random, texts = np.random.default_rng(0), [path.read_text() for path in SCENARIOS if path.parent.name == "demo"]
    accepted = 0
    for _ in range(150):
        text = texts[random.integers(len(texts))]
        at = random.integers(len(text))
        with suppress(InputError):
            read(tmp_path, text[:at] + random.choice(["", "-", "9999", '"', "%", "\n"]) + text[at + 1 :])
            accepted += 1
    assert 0 < accepted < 150
