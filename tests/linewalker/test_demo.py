"""`linewalker demo`, from each kind of installation. The scenario opens its leak at km 51.3."""

import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
import requests

from historian.stores import open_historian
from linewalker.runtime.demo_story import Story
from pipeline.line_file import read_line
from pipeline.records import Assessment, Leak
from pipeline.times import SECOND
from simulator.example_files import DEMO_LINE
from simulator.simulation import TrueLeak, Truth
from tests.historian.examples import SAMPLES
from tests.processes import LINEWALKER

ROOT = Path(__file__).parents[2]
LINE = read_line(DEMO_LINE)
ONSET = 1000 * SECOND
FOUND = Leak(LINE.id, ONSET + 9 * SECOND, "x", ONSET, ONSET, ONSET + 9 * SECOND, None, 51e3, 50e3, 52e3, 0.003)
VAGUE = replace(FOUND, position_low=0.0, position_high=124e3)


@pytest.mark.parametrize(
    ("leaks", "analysed", "placed", "words"),
    [
        ([FOUND], 9, True, "found and placed: 0.3 km off"),
        ([replace(FOUND, position=56e3)], 9, False, "misplaced"),  # 3% of the length is 3.7 km
        ([VAGUE], 12, None, "LEAK ALARM, 9 s after"),
        ([VAGUE], 60, True, "found and placed"),
        ([replace(VAGUE, position=None)], 60, False, "not placed"),
        ([replace(FOUND, alarmed_at=ONSET - 1)], 9, False, "false alarm"),
        ([FOUND, replace(FOUND, id="y")], 9, False, "false alarm"),
        ([replace(FOUND, alarmed_at=None)], 60, None, "Leak warning"),
        ([replace(FOUND, alarmed_at=None)], 150, False, "not found"),
    ],
)
def test_the_verdict_is_good_only_for_a_leak_found_and_placed(sqlite_historian, capsys, leaks, analysed, placed, words):
    sqlite_historian.write([*leaks, Assessment(LINE.id, ONSET + analysed * SECOND, "steady", 0.001)])
    story = Story(LINE, sqlite_historian)
    story.tell(Truth((TrueLeak(ONSET, None, 51.3e3, 0.003, 0.1),), ()), once=True)
    assert story.placed is placed
    assert words in capsys.readouterr().out


@pytest.mark.slow
def test_in_a_terminal_it_runs_on_until_ctrl_c_and_on_influxdb_it_leaves_other_data_alone(influx, tmp_path):
    settings = influx.settings()
    (tmp_path / "site.toml").write_text(influx.table(settings) + "[console]\nport = 0\n")
    ours, theirs = pty.openpty()
    with closing(open_historian(settings)) as historian, os.fdopen(ours, errors="replace") as terminal:
        historian.write_samples({LINE.id: SAMPLES})
        demo = subprocess.Popen([*LINEWALKER, "demo", "--config", tmp_path / "site.toml"], stdout=theirs, stderr=theirs)
        os.close(theirs)
        try:
            shown = ""
            while "Ctrl-C" not in shown:
                shown += terminal.readline()
            assert "found and placed" in shown, shown
            assert "Linewalker" in requests.get(re.search(r"Console +(\S+)", shown)[1], timeout=60).text
            demo.send_signal(signal.SIGINT)
            assert demo.wait(120) == 0
        finally:
            demo.kill()
        (leak,) = historian.latest(Leak, [LINE.id, f"{LINE.id}-2"])
    assert (leak.line, leak.position) == (f"{LINE.id}-2", pytest.approx(51.3e3, abs=0.03 * LINE.length))


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installation_outside_the_checkout_finds_the_leak(tmp_path, source):
    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=1800, check=False)
        assert done.returncode == 0, done.stdout + done.stderr
        return done

    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
        (package,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "venv", "--without-pip", "venv")
    pip = (sys.executable, "-m", "pip", "--python", "venv/bin/python")
    run(*pip, "install", "--no-compile", "-c", ROOT / "constraints.txt", package)
    done = run("venv/bin/linewalker", "demo", "--once")
    assert "found and placed" in done.stdout
    assert done.stderr == ""
