"""Runs the services of compose.yaml as plain processes, each with its own command, environment and health check.

Compose itself reads the file, which needs no container engine. What a container would give is mapped instead: its
folders onto temporary ones, and its fixed ports onto free ones on loopback.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from historian.settings import HistorianSettings
from pipeline.toml_file import Secret
from tests.processes import running
from tests.servers import CACHE, Influx, missing, reserved_port, wait_for

ROOT = Path(__file__).parents[2]
PORTS = ("4840", "8470", "8472", "8473", "8474", "8475")


def prepare(folder: Path, *site: Path) -> subprocess.CompletedProcess:
    """The first step of `make up`, in a copy of its folders."""
    if not (folder / "deploy").exists():
        for name in ("deploy", "examples"):
            shutil.copytree(ROOT / name, folder / name)
    command = [sys.executable, "deploy/prepare.py", *site]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def read_env(path: Path) -> dict[str, str]:
    return {name: value.strip("'") for name, _, value in (row.partition("=") for row in path.read_text().splitlines())}


def find_compose() -> list[str]:
    if program := max(CACHE.glob("compose-*/bin/docker-compose"), default=None):
        return [str(program)]
    plugin = [shutil.which("docker"), "compose"]
    if not plugin[0] or subprocess.run([*plugin, "version"], capture_output=True, check=False).returncode:
        missing("Docker Compose", "install it, or run `bash .ci/install compose` (needs micromamba)")
    return plugin


def read_compose(folder: Path, **variables: str) -> dict:
    """compose.yaml as Compose understands it, with the folder's .env. Any warning of Compose's is a ValueError."""
    command = [*find_compose(), "-f", ROOT / "compose.yaml", "--project-directory", folder, "config", "--format=json"]
    environment = {"PATH": os.defpath, "HOME": str(Path.home())} | variables
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    if done.returncode or done.stderr:
        raise ValueError(done.stderr)
    return json.loads(done.stdout.replace("$$", "$"))  # it prints a file that could be read again


class Containers(ExitStack):
    def __init__(self, folder: Path, influx: Influx, more_settings: str = "", secrets: str = "") -> None:
        super().__init__()
        assert prepare(folder).returncode == 0
        self.site, self.provisioning = Path(read_env(folder / ".env")["LINEWALKER_SITE"]), folder / "provisioning"
        (self.site / "secrets.env").write_text(secrets)
        self.services = read_compose(folder, INFLUX_TOKEN=influx.token)["services"]
        self.ports = {port: str(self.enter_context(reserved_port())) for port in PORTS}
        self._paths = {"/examples": str(folder / "examples"), "/provisioning": str(self.provisioning)}
        self._entrypoint = json.loads(re.search(r"^ENTRYPOINT (.*)", (ROOT / "Dockerfile").read_text(), re.M)[1])

        bucket = influx.new_bucket()
        self.historian = HistorianSettings(
            url=influx.url,
            org=influx.org,
            token=Secret.of(influx.token),
            bucket=bucket,
            samples_bucket=f"{bucket}/samples",
        )
        text = self._mapped((self.site / "linewalker.toml").read_text())
        for fixed, here in {
            "http://influxdb:8086": influx.url,
            'org = "linewalker': f'org = "{influx.org}',
            'bucket = "linewalker': f'bucket = "{bucket}',
            "0.0.0.0": "127.0.0.1",
        }.items():
            assert fixed in text
            text = text.replace(fixed, here)
        (self.site / "linewalker.toml").write_text(text + self._mapped(more_settings))

    def start(self, name: str) -> subprocess.Popen:
        command = [*self._entrypoint, *map(self._mapped, self.services[name]["command"])]
        return self.enter_context(running(command, self.site / f"{name}.log", self._environment(name)))

    def run_in(self, name: str, *command: str) -> subprocess.CompletedProcess:
        mapped, environment = list(map(self._mapped, command)), self._environment(name)
        return subprocess.run(mapped, cwd=self.site, env=environment, capture_output=True, text=True, check=False)

    def healthy(self, name: str) -> bool:
        form, *command = self.services[name]["healthcheck"]["test"]
        assert form == "CMD"
        return self.run_in(name, *command).returncode == 0

    def wait_until_healthy(self, *names: str) -> None:
        for name in names:
            wait_for(lambda name=name: self.healthy(name), f"{name} to be healthy", 600)

    def _environment(self, name: str) -> dict[str, str]:
        """Nothing of the test's own environment, but for the way to find programs."""
        return {"PATH": f"{Path(sys.executable).parent}:{os.defpath}"} | self.services[name]["environment"]

    def _mapped(self, text: str) -> str:
        text = re.sub("|".join(PORTS), lambda found: self.ports[found[0]], text)
        return re.sub(f"^({'|'.join(self._paths)})", lambda found: self._paths[found[0]], text)
