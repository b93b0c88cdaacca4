"""The main job on ordinary SCADA, in real time: OPC UA, `linewalker run`, InfluxDB, the console and a webhook.

Three copies of the five-station example run side by side, to share the wait. One leaks, and the gateways of two freeze.
Narrow deadbands leave a steady line lively enough for its values alone to show that. Behind the example's wider ones it
is silent for minutes when all is well, so that gateway's heartbeat is watched.
"""

import math
import threading
import time
from contextlib import ExitStack, closing
from dataclasses import replace

import pytest
import requests

from historian.stores import open_historian
from pipeline.line_file import read_line
from pipeline.records import Assessment, Leak
from pipeline.times import SECOND
from simulator.example_files import EXAMPLES
from simulator.opc_server import HEARTBEAT, OpcServer
from simulator.scenario import Fault, Hole, PumpSpeed, Scada, Scenario
from simulator.simulation import Simulation
from tests.alerting.receivers import HttpReceiver
from tests.processes import LINEWALKER, running
from tests.servers import free_port, wait_for

LINE_FILE = EXAMPLES / "scada" / "line.toml"
LINE = read_line(LINE_FILE)
HISTORY, POSITION = 1800, 47e3
WIDE = Scada(staggered=True, pressure_deadband=3e3, flow_deadband=0.0025, temperature_deadband=0.2, bits=12)
SCADA = {"leaking": WIDE, "lively": replace(WIDE, pressure_deadband=500, flow_deadband=0.0005), "quiet": WIDE}
SITE = """
lines = ["leaking.toml", "lively.toml", "quiet.toml"]
{historian}
[collector]
gateway = [
  {{ name = "leaking", lines = ["leaking"], endpoint = "{leaking}" }},
  {{ name = "lively", lines = ["lively"], endpoint = "{lively}" }},
  {{ name = "quiet", lines = ["quiet"], endpoint = "{quiet}", heartbeats = {{ "*" = "{heartbeat}" }} }},
]
[console]
port = {port}
[alerting]
via = "direct"
channel = [{{ name = "hook", kind = "webhook", url = {{ file = "hook.url" }} }}]
"""


class Gateway:
    """Serves a copy of the example line, which has been flowing steadily for a while."""

    def __init__(self, line_id, scada, historian, folder, stack):
        self.line = replace(LINE, id=line_id)
        text = LINE_FILE.read_text()
        (folder / f"{line_id}.toml").write_text(text.replace('id = "scada"', f'id = "{line_id}"'))
        self.server = stack.enter_context(OpcServer(self.line))
        start = (time.time_ns() // SECOND - HISTORY) * SECOND
        self.simulation = Simulation(self.line, Scenario(math.inf, start=start, scada=scada))
        self.server.publish(self.simulation.advance(time.time_ns()))
        # The past is stored as the collector stores it, with each standing value repeated at every poll.
        held = Simulation(
            self.line, Scenario(math.inf, start=start, scada=replace(scada, row_period=LINE.sample_period))
        )
        historian.write_samples({line_id: held.advance(self.simulation.now)})
        self._follow()
        stack.callback(self._pause)

    def from_now(self, *events):
        """Returns the instant from which the events' times count. The seed keeps the plant and its noise the same."""
        self._pause()
        scenario, now = self.simulation.scenario, self.simulation.now
        later = (now - scenario.start) // SECOND + 2 * LINE.sample_period  # past the polls already made
        events = tuple(replace(event, at=later + event.at) for event in events)
        self.simulation = Simulation(self.line, replace(scenario, events=events))
        self.simulation.advance(now)
        self._follow()
        return self.simulation.instant(later)

    def _follow(self):
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self.server.follow, args=(self.simulation, self._stop))
        self._thread.start()

    def _pause(self):
        self._stop.set()
        self._thread.join()


def verdicts(port):
    """What the console shows for each line; nothing while it is not yet listening."""
    try:
        reply = requests.get(f"http://127.0.0.1:{port}/api/v1/lines", timeout=60)
    except requests.ConnectionError:
        return {}
    return {line["id"]: line["verdict"] for line in reply.json().get("lines", [])}


def paged(hook, line_id, kind):
    alarms = [alarm for body in hook.bodies if body["severity"] == "alarm" for alarm in body["alarms"]]
    return [alarm for alarm in alarms if (alarm["line"], alarm["kind"]) == (line_id, kind)]


@pytest.mark.slow
def test_a_leak_in_a_pump_move_and_a_frozen_gateway_are_both_paged(influx, tmp_path):
    settings, port = influx.settings(), free_port()
    with ExitStack() as stack:
        historian, hook = stack.enter_context(closing(open_historian(settings))), stack.enter_context(HttpReceiver())
        gateways = {name: Gateway(name, scada, historian, tmp_path, stack) for name, scada in SCADA.items()}
        urls = {name: gateway.server.url for name, gateway in gateways.items()}
        site = SITE.format(historian=influx.table(settings), port=port, heartbeat=HEARTBEAT, **urls)
        (tmp_path / "linewalker.toml").write_text(site)
        (tmp_path / "hook.url").write_text(hook.url)
        stack.enter_context(running([*LINEWALKER, "run", "--health", 0], tmp_path / "log"))
        wait_for(lambda: verdicts(port) == dict.fromkeys(SCADA, "no_leak"), '"no leak" on every line', 600)

        onset = gateways["leaking"].from_now(PumpSpeed(0, 0.92, 30), Hole(15, POSITION, 0.02)) + 15 * SECOND
        frozen_at = {name: gateways[name].from_now(Fault(0, "frozen_gateway")) for name in ("lively", "quiet")}
        wait_for(lambda: {verdicts(port)[name] for name in frozen_at} == {"cannot_judge"}, '"cannot judge"', 300)
        wait_for(lambda: paged(hook, "lively", "cannot_judge"), "the page for frozen values", 300)
        # Once the heartbeat has stopped, the collector vouches for no value, so this line's readings cease.
        wait_for(lambda: paged(hook, "quiet", "no_data") or paged(hook, "quiet", "cannot_judge"), "its page", 300)
        page = wait_for(lambda: paged(hook, "leaking", "leak"), "the leak's page", 900)[0]

        assert verdicts(port)["leaking"] == "leak"
        (leak,) = historian.latest(Leak, list(SCADA))
        assert (leak.id, leak.line) == (page["id"], "leaking")
        assert leak.alarmed_at > onset
        assert leak.position is None or leak.position_low <= POSITION <= leak.position_high
        print(f"The leak was alarmed after {(leak.alarmed_at - onset) / SECOND:.0f} s.")
        for name, at in frozen_at.items():
            views = historian.read(Assessment, [name], at, time.time_ns())
            blind_from = min(view.at for view in views if view.sensitivity is None)
            print(f"The {name} line could not be judged after {(blind_from - at) / SECOND:.0f} s.")
            assert 0 < blind_from - at <= 120 * SECOND
            assert all(view.sensitivity is None for view in views if view.at >= blind_from)
