"""Real OPC servers for the tests and benchmarks, each a process of its own on a loopback port."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import threading
from datetime import datetime
from pathlib import Path

from pipeline.times import from_datetime
from tests.servers import CACHE, free_port, missing

HERE = Path(__file__).parent
NODE_MODULES = CACHE / "node-opcua-2.182.2" / "node_modules"
OPENOPC_PYTHON = CACHE / "openopc2-0.1.19" / "bin" / "python"
MILLISECOND = 1_000_000


class Server:
    """Takes commands as JSON lines, and keeps its port across `kill` and `start`."""

    def __init__(self, folder: Path, **options) -> None:
        self.folder, self.port, self.options = folder, free_port(), options
        folder.mkdir(parents=True, exist_ok=True)
        self.start()

    def command_line(self) -> list:
        raise NotImplementedError

    def start(self, **changes) -> None:
        self.options |= changes | {"port": self.port, "folder": str(self.folder)}
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(
                [*self.command_line(), json.dumps(self.options)],
                env=os.environ | {"NODE_PATH": str(NODE_MODULES), "OPC_GATE_HOST": "127.0.0.1"},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        self._answer()

    def kill(self) -> None:
        with self.process:
            self.process.kill()

    def ask(self, name: str, **arguments):
        print(json.dumps({"name": name, **arguments}), file=self.process.stdin, flush=True)
        return self._answer()

    def _answer(self):
        for line in self.process.stdout:
            if line.startswith("= "):
                return json.loads(line[2:])
        raise AssertionError((self.folder / "log").read_text()[-2000:])


class UaServer(Server):
    """node-opcua. See ua_server.js for the options and commands."""

    def command_line(self) -> list:
        if not (shutil.which("node") and (NODE_MODULES / "node-opcua").exists()):
            missing("node-opcua", "install Node.js 18 or later, and run `bash .ci/install node-opcua`")
        return ["node", HERE / "ua_server.js"]

    @property
    def endpoint(self) -> str:
        return f"opc.tcp://127.0.0.1:{self.port}"

    def counts(self) -> dict[int, float]:
        """The truth: every count so far, by its stamp."""
        return {stamp * MILLISECOND: float(count) for count, stamp in enumerate(self.ask("stamps"))}


class DaGateway(Server):
    """The openopc2 gateway, with COM simulated. See da_gateway.py for the options and commands."""

    def command_line(self) -> list:
        if not any(OPENOPC_PYTHON.parent.parent.glob("lib/*/site-packages/openopc2")):
            missing("openopc2", "run `bash .ci/install openopc2` (needs a Python older than 3.13)")
        return [OPENOPC_PYTHON, HERE / "da_gateway.py"]

    @property
    def endpoint(self) -> str:
        return f"openopc://127.0.0.1:{self.port}"

    def counts(self) -> dict[int, float]:
        stamps = map(datetime.fromisoformat, self.ask("counts"))
        return {from_datetime(stamp): float(count) for count, stamp in enumerate(stamps)}


class Cable:
    """A TCP relay to a loopback port, which can be cut or stalled."""

    def __init__(self, port: int) -> None:
        self._far_port = port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.flowing = threading.Event()  # while clear, bytes are kept waiting
        self.flowing.set()
        self.connections = 0
        self._whole = True
        self._ends: list[socket.socket] = []
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self) -> None:
        self._whole = False
        while self._ends:
            _shut(self._ends.pop())

    def mend(self) -> None:
        self._whole = True

    def close(self) -> None:
        self.cut()
        self.flowing.set()
        _shut(self._listener)

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                far = socket.socket()
                self._ends += [near, far]
                if self._whole and far.connect_ex(("127.0.0.1", self._far_port)) == 0:
                    self.connections += 1
                    for ends in ((near, far), (far, near)):
                        threading.Thread(target=self._carry, args=ends, daemon=True).start()
                else:
                    _shut(near)

    def _carry(self, origin: socket.socket, destination: socket.socket) -> None:
        with contextlib.suppress(OSError):
            while data := origin.recv(65536):
                self.flowing.wait()
                destination.sendall(data)
        _shut(destination)


def _shut(end: socket.socket) -> None:
    with contextlib.suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
    end.close()
