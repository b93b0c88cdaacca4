"""A procedure that fails, in the real engine."""

import math
from dataclasses import replace

import pytest

from analyzer.corroboration import panel
from analyzer.engine import Engine
from pipeline.records import Curve, Finding, Leak, Plot
from simulator.scenario import Hole, Scenario
from simulator.simulation import Simulation
from tests.analyzer.trials import METERED, instant


def divides_by_zero(evidence):
    return len(evidence.flow) // 0


def plots_nan(evidence):
    return Finding(
        "pressure_minimum", evidence.now, plot=Plot("time", "flow", "", "", (Curve("", (0.0,), (math.nan,)),))
    )


@pytest.mark.parametrize("broken", [divides_by_zero, plots_nan])
def test_it_is_logged_once_a_run_and_detection_and_the_checkpoint_go_on(broken, monkeypatch, caplog):
    monkeypatch.setattr(panel, "PANEL", (replace(panel.PANEL[0], find=broken), *panel.PANEL[1:]))
    simulation, engine = Simulation(METERED, Scenario(2100, (Hole(1500, 21e3, 0.03),), seed=1)), Engine(METERED)
    engine.feed(simulation.advance(instant(1800)))
    (logged,) = caplog.records
    assert "pressure_minimum failed" in logged.getMessage()
    assert logged.exc_info

    engine = Engine.restore(METERED, engine.checkpoint())
    leak = [record for record in engine.feed(simulation.advance(instant(2100))) if isinstance(record, Leak)][-1]
    assert instant(1500) < leak.alarmed_at < instant(1800)
    names = {finding.name for finding in leak.findings}
    assert "pressure_minimum" not in names
    assert {"signature", "pressure_drop", "model_flow"} <= names
    assert len(caplog.records) == 2
