"""What a release offered keeps working.

Each `release-*` folder holds files as that release read them, and `interface.txt`, the names that it offered. Never
edit the folder of a release that is out: a new key or option goes into the folder of the next. Expected values are the
files' own, converted to SI.
"""

import inspect
import tomllib
from dataclasses import is_dataclass
from pathlib import Path
from typing import get_args, get_type_hints

import pytest
from typer.main import get_command

import linewalker
from linewalker.cli import app
from linewalker.evaluation.report import Report
from linewalker.replaying.outcome import Outcome
from linewalker.replaying.result import result_json
from linewalker.runtime.settings import read_settings
from pipeline.line_file import read_line
from pipeline.records import Assessment, Batch, Finding, InstrumentChange, Leak, SetupFinding, StateChange
from pipeline.toml_file import Table
from simulator import scenario
from simulator.scenario_file import read_scenario

HERE = Path(__file__).parent
FIRST = HERE / "release-0.1"
SECOND = HERE / "release-0.2"


def test_the_first_line_file():
    line = read_line(FIRST / "line.toml")
    assert (line.id, line.name, line.tags) == ("frozen", "Płock – Süd", ("P1", "F1", "T1", "P2", "P3", "F3"))
    sizes = (line.sample_period, line.inner_diameter, line.roughness, line.nominal_flow)
    assert sizes == pytest.approx((0.5, 0.3048, 5e-5, 1500 * 0.158987 / 3600), rel=1e-5)
    jet, river = line.products[1], line.stations[1]
    # 45 API is a specific gravity of 141.5 / 176.5, and water at 60 °F has 999 kg/m3.
    assert (jet.density, jet.viscosity, jet.wave_speed) == pytest.approx((800.9, 1.8e-6, 1127.76), rel=1e-3)
    assert (river.position, river.elevation, river.block_valve) == pytest.approx((16_093.44, 60.96, True))
    assert line.elevation_at(9500) == 170


def test_the_first_settings_files():
    embedded, influx = read_settings(FIRST / "embedded.toml"), read_settings(FIRST / "influx.toml")
    assert (embedded.historian.path, embedded.state_dir) == (FIRST / "data/site.db", FIRST / "state")
    assert [line.id for line in influx.read_lines()] == ["frozen"]
    assert (influx.state_dir, influx.historian.retention) == (FIRST / "kept", 90 * 86_400)
    assert [(each.is_da, each.timeout) for each in influx.collector.gateways] == [(False, 5), (True, 10)]
    assert [each.escalation for each in influx.alerting.channels] == [False] * 5 + [True]
    assert (influx.analyzer.history, influx.console.port, influx.grafana.policy) == (3600, 9000, False)


def test_the_first_scenario_file():
    line, story = read_scenario(FIRST / "scenario.toml")
    assert (line.id, story.duration, story.seed, story.flow) == ("frozen", 7200, 7, 0.9)
    assert (story.fill, story.local_losses) == ((("jet", 0), ("diesel", 20e3)), (("River", 25e3),))
    assert story.imperfections == scenario.Imperfections(0.05, 0.01, 2e3, 0.002, 0.005, 2, 0.5, 6, pytest.approx(-10))
    assert story.events[:8] == (
        scenario.Hole(1200, 25e3, 0.02, 3, 240),
        scenario.PumpSpeed(1800, pytest.approx(0.95), 20),
        scenario.OutletValve(2400, pytest.approx(0.7), 15),
        scenario.BlockValve(3000, "River", 0.5, 60),
        scenario.Stop(3600, True, 40),
        scenario.Start(4800, 45),
        scenario.NewBatch(5400, "diesel"),
        scenario.Fault(60, "step", "P1", -50e3, 60),
    )
    assert len(story.events) == 7 + 12


def test_the_second_line_file():
    line = read_line(SECOND / "line.toml")
    assert line.sensitivity_limit == pytest.approx(0.05)
    assert line.stations[-1].pressure.unit.to_si(12_000.0) == 2e6


def test_the_second_channels():
    assert read_settings(SECOND / "channels.toml").alerting.channels[0].region == "eu"


def paths_in(value, path=""):
    """Every key in nested dicts and lists, as `outer.inner`."""
    if isinstance(value, list):
        return {found for each in value for found in paths_in(each, path)}
    if isinstance(value, dict):
        return {found for key, each in value.items() for found in (path + key, *paths_in(each, f"{path}{key}."))}
    return set()


def table_keys(table):
    own = {field.alias or name for name, field in table.model_fields.items()}
    return own.union(*(table_keys(each) for each in table.__subclasses__() if not each.__module__.startswith("tests")))


def test_every_key_of_today_is_in_a_frozen_file():
    files = [tomllib.loads(path.read_text("utf-8")) for path in HERE.glob("release-*/*.toml")]
    assert table_keys(Table) - {path.rpartition(".")[2] for path in paths_in(files)} == set()


def outline(kind):
    """The keys that a type gives in JSON, as nested dicts."""
    if is_dataclass(kind):
        return {name: outline(each) for name, each in get_type_hints(kind).items()}
    return [outline(each) for each in get_args(kind)]


def full_result():
    """Of a replay with something in every list."""
    outcome = Outcome(read_line(FIRST / "line.toml"), 0, 9, [])
    outcome.add(Leak("frozen", 9, "a", 1, 9, findings=(Finding("signature", 9),)))
    outcome.add(InstrumentChange("frozen", 9, "P1", "failed", ""))
    outcome.add(SetupFinding("frozen", 9, "a", ("P1",), "", blocks=True))
    outcome.add(StateChange("frozen", 9, "steady"))
    outcome.add(Assessment("frozen", 9, "steady", None, batches=(Batch("jet", 0, 1, None),), slack=((0, 1),)))
    return result_json(outcome)


def interface():
    commands = get_command(app).commands
    return {
        *(f"linewalker {name}" for name in commands),
        *(
            f"linewalker {name} {option}"
            for name, command in commands.items()
            for parameter in command.params
            for option in parameter.opts
            if option.startswith("-")
        ),
        *(f"python {name}" for name in linewalker.__all__),
        *(f"python replay {name}" for name in inspect.signature(linewalker.replay).parameters),
        *(f"replay.json {path}" for path in paths_in(full_result())),
        *(f"report.json {path}" for path in paths_in(outline(Report))),
    }


def test_no_command_option_or_key_of_a_result_goes_and_each_new_one_is_listed():
    assert interface() == {
        row for path in HERE.glob("release-*/interface.txt") for row in path.read_text().splitlines()
    }
