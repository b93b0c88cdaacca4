"""`linewalker check` on the line file itself, and on a recording."""

import re

import pytest
from typer.testing import CliRunner

from collector.files.options import ReadOptions
from linewalker.cli import app
from linewalker.starter.site import write_site
from pipeline.errors import InputError


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    return result.exit_code, result.output


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_site(tmp_path, None, "opc.tcp://127.0.0.1:4840", ReadOptions())
    (tmp_path / "linewalker.toml").write_text('lines = ["line.toml"]\n')  # with no gateway to ask
    return tmp_path


def edit(site, old, new):
    text = (site / "line.toml").read_text("utf-8")
    assert old in text
    (site / "line.toml").write_text(text.replace(old, new), "utf-8")


def simulate(site, duration):
    (site / "trial.toml").write_text(f'line = "line.toml"\nduration = "{duration}"\n')
    assert run("simulate", "trial.toml", "--out", "data.csv")[0] == 0


def test_examples_left_as_they_came_are_listed(site):
    def warning():
        return next((row for row in run("check")[1].splitlines() if "EDIT" in row), "")

    assert re.match(r'warn .*id = "line-1".*inner_diameter = "300 mm".*wave_speed.*station Outlet', warning())
    edit(site, '"300 mm"', '"254 mm"')
    edit(site, '"diesel"            # EDIT', '"diesel"')
    edit(site, '"40 km"', '"38 km"')
    assert "nominal_flow" in warning() and not re.search("inner_diameter|diesel|Outlet", warning())
    edit(site, "EDIT", "")
    assert warning() == ""


def test_a_recording_is_held_against_the_line_file(site):
    simulate(site, "10 min")
    code, output = run("check", "data.csv")
    assert code == 0 and "ok    set-up of line-1" in output
    assert re.search("warn  set-up of line-1: .*FT-101 and FT-301 are not swapped", output)
    edit(site, '"PT-201", unit = "kPa"', '"PT-201", unit = "psi"')
    code, output = run("check", "data.csv")
    assert code == 1 and re.search('FAIL  set-up of line-1: .*PT-201 .* Try unit = "kPa"', output)


def test_a_short_recording_is_not_passed(site):
    simulate(site, "2 min")
    edit(site, '"PT-201", unit = "kPa"', '"PT-201", unit = "psi"')
    output = run("check", "data.csv")[1]
    assert "too short" in output and "ok    set-up" not in output


def test_a_recording_needs_one_line(site):
    (site / "other.toml").write_text((site / "line.toml").read_text("utf-8").replace("line-1", "other"), "utf-8")
    (site / "linewalker.toml").write_text('lines = ["line.toml", "other.toml"]\n')
    with pytest.raises(InputError, match="--line: line-1, other"):
        run("check", "data.csv")
