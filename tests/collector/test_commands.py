"""`linewalker browse` and `linewalker check`, against node-opcua."""

import re

import pytest
from typer.testing import CliRunner

from linewalker.cli import app
from pipeline.errors import InputError
from tests.alerting.receivers import HttpReceiver
from tests.collector.collecting import write_site
from tests.collector.gateways import UaServer
from tests.servers import free_port


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    steady = {"In": 3000.5, "Out": 500.25, "Text": "open", "Pascals": 3e6, "[red]\x1b[2J": 1.0}
    server = UaServer(tmp_path_factory.mktemp("ua"), steady=steady, counters=[])
    for tag, status in [("Forced", "GoodLocalOverride"), ("Cut", "BadNoCommunication"), ("Vague", "Uncertain")]:
        server.ask("set", tag=tag, value=7, status=status)
    server.ask("set", tag="Early", value=7, ahead=7_200_000)
    yield server
    server.kill()


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    return result.exit_code, result.output


def gateway(endpoint):
    return f'[[collector.gateway]]\nendpoint = "{endpoint}"\n'


def test_browse_lists_addresses_and_live_values(server):
    code, output = run("browse", server.endpoint)
    assert code == 0
    assert re.search(r"^nsu=urn:test:plant;s=In +3000.5 +Good +20\d\d-.* UTC +Plant/In$", output, re.MULTILINE)
    assert re.search(r"s=Cut +- +BadNoCommunication", output)
    assert "[red]\\x1b[2J" in output and "\x1b" not in output


def test_browse_narrows_and_says_when_it_stops_short(server, tmp_path):
    config = write_site(tmp_path, ["In", "Out"], gateway(server.endpoint))
    assert len(run("browse", "--config", config, "--match", "OUT")[1].splitlines()) == 2
    assert "There are more than 2" in run("browse", "main", "--config", config, "--limit", 2)[1]
    assert "no tag whose name or address holds" in run("browse", server.endpoint, "--match", "zzz")[1]
    with pytest.raises(InputError, match="main"):
        run("browse", "mian", "--config", config)


def test_browse_explains_a_failure():
    code, output = run("browse", f"opc.tcp://127.0.0.1:{free_port()}")
    assert code == 1 and "nothing is listening" in output
    for endpoint, words in [("127.0.0.1:4840", "Write opc.tcp://"), ("openopc://127.0.0.1", "needs --server")]:
        with pytest.raises(InputError, match=words):
            run("browse", endpoint)


def test_check_passes_a_sound_site_and_sends_only_when_asked(server, tmp_path, monkeypatch):
    channel = (
        '[alerting]\nvia = "direct"\n[[alerting.channel]]\nname = "desk"\nkind = "webhook"\nurl = { env = "HOOK" }\n'
    )
    config = write_site(tmp_path, ["In", "Out"], gateway(server.endpoint) + channel)
    with HttpReceiver() as receiver:
        monkeypatch.setenv("HOOK", f"{receiver.url}/hunter2")
        code, output = run("check", "--config", config)
        assert (code, receiver.requests) == (0, []) and "ok    tag In of test: 3000.5 kPa." in output
        assert run("check", "--config", config, "--send")[0] == 0 and len(receiver.requests) == 1
    code, output = run("check", "--config", config, "--send")
    assert code == 1 and "FAIL  channel desk" in output and "hunter2" not in output


def test_check_says_how_to_fix_each_tag(server, tmp_path):
    expected = {
        "Absent": "FAIL.*`linewalker browse`",
        "Cut": "FAIL.*BadNoCommunication. Check the instrument",
        "Text": "FAIL.*not a number",
        "Forced": "warn.*Remove the override",
        "Vague": "warn.*Uncertain",
        "Early": "warn.*Set the field device's clock",
        "Pascals": "warn.*absurd for the line file's unit",
    }
    code, output = run("check", "--config", write_site(tmp_path, list(expected), gateway(server.endpoint)))
    assert code == 1
    for tag, pattern in expected.items():
        assert any(tag in row and re.match(pattern, row) for row in output.splitlines()), tag


def test_check_goes_on_past_each_failure(tmp_path, influx):
    (tmp_path / "wrong").write_text("tester:wrong")
    historian = f'[historian]\nurl = "{influx.url}"\ntoken = {{ file = "wrong" }}\n'
    config = write_site(tmp_path, ["In", "Out"], historian + gateway(f"opc.tcp://127.0.0.1:{free_port()}"))
    (tmp_path / "state").write_text("a file")
    code, output = run("check", "--config", config)
    assert code == 1
    assert re.findall(r"FAIL  ([a-z ]+):", output) == ["state folder", "gateway main", "historian"]
    assert "token" in output and "nobody is told" in output


@pytest.mark.slow
def test_check_and_browse_on_a_da_gateway_that_stamps_local_time(start_da, tmp_path):
    da = start_da(clock_offset=3600)
    config = write_site(tmp_path, ["Counter", "Absent"], gateway(da.endpoint) + 'server = "Test.Plant.1"\n')
    code, output = run("check", "--config", config)
    assert code == 1 and re.search("FAIL  clock of main: .* ahead of this machine's. Set both by NTP", output)
    assert "ok    tag Counter" in output and "FAIL  tag Absent" in output
    assert re.search(r"Counter +1 +Good", run("browse", da.endpoint, "--server", "Test.Plant.1")[1])
