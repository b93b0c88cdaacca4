"""The whole stack on a simulated line. The services learn of the simulator only through its samples."""

import logging
import math
import socket
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path

from collector.settings import CollectorSettings, GatewaySettings
from console.operators import Operators, new_password
from historian.interface import Historian
from historian.schema import LATEST_INSTANT
from historian.settings import HistorianSettings
from historian.stores import open_historian
from linewalker.runtime.demo_story import Story
from linewalker.runtime.process import exit_on_fault, start_logging, stopped_by_signals
from linewalker.runtime.services import ALL, Services
from linewalker.runtime.settings import Settings, read_settings
from pipeline.times import SECOND
from simulator.example_files import DEMO_SCENARIO
from simulator.opc_server import OpcServer, node_id
from simulator.scenario_file import read_scenario
from simulator.simulation import Simulation

_LEAK_AFTER = 15.0  # [s] from the start
_OPERATOR = "demo"


def run_demo(config: Path | None, once: bool) -> bool:
    """False if it ended, by itself, without having found and placed the leak."""
    start_logging(logging.ERROR)
    with ExitStack() as stack:
        stop = stack.enter_context(stopped_by_signals())
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="linewalker-demo-")))
        site = read_settings(config) if config else Settings(historian=HistorianSettings(path=folder / "demo.db"))
        historian = stack.enter_context(closing(open_historian(site.historian)))
        historian.check()

        line, scenario = read_scenario(DEMO_SCENARIO)
        line = replace(line, id=_unused_id(historian, line.id))
        story = Story(line, historian)
        story.begin(site)
        server = stack.enter_context(OpcServer(line))
        history = min(event.at for event in scenario.events) - _LEAK_AFTER
        start = round(time.time() - history) * SECOND
        simulation = Simulation(line, replace(scenario, duration=math.inf, start=start))
        past = simulation.advance(time.time_ns())
        historian.write_samples({line.id: past})
        server.publish(past[past.time == past.time[-1]])
        stack.enter_context(_following(server, simulation, stop))

        settings = _demo_settings(site, folder, server.url)
        password = new_password()
        Operators(folder / "operators.json").add(_OPERATOR, password)
        stack.enter_context(exit_on_fault())
        stack.enter_context(Services(ALL, settings, [line], historian, stop))
        story.running(server.url, history, settings.alerting.console_url, _OPERATOR, password)

        while not stop.wait(0.25):
            story.tell(simulation.truth, once)
            if once and story.placed is not None:
                break
        return bool(story.placed) or not once


def _unused_id(historian: Historian, wanted: str) -> str:
    """A historian that outlasts the demo may hold an earlier run, or a real line, under that id."""
    ids = (wanted if number == 1 else f"{wanted}-{number}" for number in count(1))
    return next(each for each in ids if historian.next_sample_time(each, 0, LATEST_INSTANT) is None)


def _demo_settings(site: Settings, folder: Path, gateway_url: str) -> Settings:
    port = _free_port(site.console.host, site.console.port)
    alerting = site.alerting
    if "console_url" not in alerting.model_fields_set or port != site.console.port:
        alerting = alerting.model_copy(update={"console_url": f"http://127.0.0.1:{port}"})
    gateway = GatewaySettings(endpoint=gateway_url, name="simulator", address=node_id("{tag}"))
    return site.model_copy(
        update={
            "state_dir": folder,
            "collector": CollectorSettings(gateway=(gateway,)),
            "alerting": alerting,
            "console": site.console.model_copy(update={"port": port, "operators": None}),
        }
    )


def _free_port(host: str, wanted: int) -> int:
    with socket.socket() as probe:
        try:
            probe.bind((host, wanted))
        except OSError:
            probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextmanager
def _following(server: OpcServer, simulation: Simulation, stop: threading.Event) -> Iterator[None]:
    thread = threading.Thread(target=server.follow, args=(simulation, stop), name="simulator", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
