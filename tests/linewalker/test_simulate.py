import re
import signal
import subprocess

import pytest
from asyncua import ua
from asyncua.sync import Client

from collector.files.recording import Recording
from pipeline.samples import Samples
from simulator.example_files import DEMO_LINE, DEMO_SCENARIO, EXAMPLES
from simulator.opc_server import NAMESPACE
from simulator.scenario_file import read_scenario
from simulator.simulation import simulate
from tests.processes import LINEWALKER, linewalker


def test_the_recording_holds_the_simulators_readings_and_the_truth_is_printed(tmp_path):
    done = linewalker("simulate", DEMO_SCENARIO, "--out", tmp_path / "leak.csv.gz")
    assert "Leak at km 51.3, between S07 and S08, from 2026-01-01 00:20:00 UTC" in done.stdout
    line, scenario = read_scenario(DEMO_SCENARIO)
    with Recording([tmp_path / "leak.csv.gz"], line) as recording:
        assert Samples.merge(list(recording)).value.tolist() == simulate(line, scenario)[0].value.tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--line", DEMO_LINE], "Give one of --out"),
        (["--out", "x.csv"], "Give a scenario file"),
        (["--line", DEMO_LINE, "--out", "line.toml"], "ends in .csv"),
    ],
)
def test_a_wrong_command_gets_one_message(tmp_path, arguments, message):
    done = linewalker("simulate", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n"), list(tmp_path.iterdir())) == (2, 1, [])
    assert message in done.stderr


@pytest.mark.slow
def test_it_serves_in_real_time_until_told_to_stop():
    command = [*LINEWALKER, "simulate", "--line", EXAMPLES / "airport" / "line.toml", "--serve", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = re.search(r"opc.tcp://127.0.0.1:\d+", process.stdout.readline())[0]
            with Client(url, timeout=60) as client:
                meter, stamps = client.get_node(ua.NodeId("Depot.FT", client.get_namespace_index(NAMESPACE))), set()
                while len(stamps - {None}) < 3:
                    stamps.add(meter.read_data_value(False).SourceTimestamp)
                assert meter.read_value() == pytest.approx(1100, rel=0.02)  # the line file's nominal flow
        finally:
            process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0
