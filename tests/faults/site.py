"""A whole site whose parts can be broken: a gateway, the services as processes, InfluxDB, a disk and a receiver."""

import math
import mmap
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Self

from asyncua import ua

from historian.stores import open_historian
from pipeline.line_file import read_line
from pipeline.records import Health
from pipeline.samples import Samples
from pipeline.times import SECOND, to_datetime
from simulator.example_files import DEMO_LINE
from simulator.opc_server import OpcServer
from simulator.scenario import Hole, Scenario
from simulator.simulation import Simulation
from tests.alerting.receivers import HttpReceiver
from tests.collector.gateways import Cable
from tests.disks import SmallDisk
from tests.servers import Influx, wait_for

LINE = read_line(DEMO_LINE)
SERVICES = ("collect", "analyze", "alert")
POSITION = 51_300.0
_LEARNING = 1020  # [s] of readings that are stored before the start
_SETTINGS = """
lines = ['{line}']
state_dir = "disk/state"
{historian}
[[collector.gateway]]
endpoint = "opc.tcp://127.0.0.1:{port}"
[analyzer]
interval = "2 s"
[alerting]
via = "direct"
analyzer_silent_after = "12 s"  # so that the faults raise alarms of their own
no_data_after = "12 s"
channel = [{{ name = "hook", kind = "webhook", url = {{ env = "HOOK_URL" }} }}]
"""


class Gateway(OpcServer):
    """Keeps what it served, by true time, whatever its own clock said."""

    def __init__(self) -> None:
        super().__init__(LINE)
        self.clock_error = 0
        self.served: list[Samples] = []
        self.steady = threading.Lock()  # the clock does not step within one scan

    def publish(self, samples: Samples) -> None:
        with self.steady:
            super().publish(replace(samples, time=samples.time + self.clock_error))
            self.served.append(samples)

    async def _start(self) -> None:
        await super()._start()
        self._server.set_attribute_value_callback(
            ua.NodeId(ua.ObjectIds.Server_ServerStatus_CurrentTime),
            lambda *_: ua.DataValue(ua.Variant(to_datetime(time.time_ns() + self.clock_error))),
        )


class Site:
    def __init__(self, folder: Path, influx: Influx, seed: int) -> None:
        self.folder, self.influx, self._seed = folder, influx, seed
        self.processes: dict[str, subprocess.Popen] = {}
        self.receiving = True
        self._plant: tuple[threading.Thread, threading.Event] | None = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self.disk = stack.enter_context(SmallDisk(self.folder / "disk", 30))
            self.receiver = stack.enter_context(HttpReceiver(lambda *_: (200 if self.receiving else 503, {})))
            self.gateway = stack.enter_context(Gateway())
            self.cable = stack.enter_context(closing(Cable(self.gateway.port)))
            settings = self.influx.settings()
            self.historian = stack.enter_context(closing(open_historian(settings)))
            text = _SETTINGS.format(line=DEMO_LINE, historian=self.influx.table(settings), port=self.cable.port)
            (self.folder / "linewalker.toml").write_text(text)
            (self.folder / "clock").write_bytes(bytes(8))
            with (self.folder / "clock").open("r+b") as file:
                self.clock_error = memoryview(mmap.mmap(file.fileno(), 8)).cast("q")

            self._start = (time.time_ns() // SECOND - _LEARNING) * SECOND
            self.simulation = Simulation(LINE, Scenario(math.inf, start=self._start, seed=self._seed))
            self.historian.write_samples({LINE.id: self.simulation.advance(time.time_ns())})
            self.begun = self.simulation.now
            self.historian.write([Health(LINE.id, self.begun, "collector", "main", "", self.begun)])
            self._run_plant()
            stack.callback(self._stop_plant)
            stack.callback(lambda: [self.kill(name) for name in list(self.processes)])
            for name in SERVICES:  # alerting last, as it would rightly report an analyzer that is slow to compile
                self.start(name)
                self.wait_until_level(name)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def open_leak(self, after: float) -> None:
        """The same seed gives the same plant and noise, so the only change at the gateway is the leak."""
        self._stop_plant()
        now = self.simulation.now
        hole = Hole((now - self._start) / SECOND + after, POSITION, 0.05)
        self.simulation = Simulation(LINE, Scenario(math.inf, (hole,), start=self._start, seed=self._seed))
        self.simulation.advance(now)
        self._run_plant()

    def start(self, name: str) -> None:
        program = [sys.executable, "-P", Path(__file__).with_name("stepped_clock.py"), self.folder / "clock"]
        options = ["--config", self.folder / "linewalker.toml", "--health", "0"]
        environment = os.environ | {"HOOK_URL": self.receiver.url}
        with (self.folder / f"{name}.log").open("ab") as log:
            command = [*self.disk.enter, *program, name, *options]
            self.processes[name] = subprocess.Popen(command, env=environment, stdout=log, stderr=log)

    def kill(self, name: str) -> None:
        process = self.processes.pop(name)
        process.kill()
        process.wait()

    def pause(self, name: str, paused: bool) -> None:
        process = self.influx.process if name == "InfluxDB" else self.processes[name]
        process.send_signal(signal.SIGSTOP if paused else signal.SIGCONT)

    def step_gateway_clock(self, seconds: int) -> None:
        with self.gateway.steady:
            self.gateway.clock_error = seconds * SECOND

    def wait_until_level(self, name: str, instant: int | None = None) -> None:
        """Until that service has reported since the instant, and has come as far."""
        instant = instant or time.time_ns()
        service = {"collect": "collector", "analyze": "analyzer", "alert": "alerting"}[name]

        def level() -> bool:
            time.sleep(0.5)
            ended = [each for each, process in self.processes.items() if process.poll() is not None]
            assert not ended, (self.folder / f"{ended[0]}.log").read_text()[-3000:]
            beats = self.historian.latest(Health, [LINE.id], time.time_ns() + 60 * SECOND, service=service)
            return any((beat.at if name == "alert" else beat.complete_until or 0) >= instant for beat in beats)

        wait_for(level, f"`{name}` to catch up", 600)

    def _run_plant(self) -> None:
        stop = threading.Event()
        self._plant = threading.Thread(target=self.gateway.follow, args=(self.simulation, stop)), stop
        self._plant[0].start()

    def _stop_plant(self) -> None:
        thread, stop = self._plant
        stop.set()
        thread.join()
