"""`linewalker run` with its state folder on a small real disk that is full or read-only."""

import math
import os
import shutil
import sqlite3
import threading
import time
from contextlib import closing

import numpy as np
import pytest
import requests

from collector.spool import Parcel, Spool
from historian.settings import HistorianSettings
from historian.stores import open_historian
from pipeline.samples import Samples
from pipeline.times import SECOND
from simulator.example_files import DEMO_LINE
from simulator.opc_server import OpcServer
from simulator.scenario import Hole, Scenario
from simulator.simulation import Simulation
from tests.alerting.receivers import HttpReceiver
from tests.collector.collecting import Stored, write_site
from tests.disks import SmallDisk
from tests.faults.site import LINE, POSITION
from tests.processes import LINEWALKER, health, running
from tests.servers import free_port, wait_for

pytestmark = pytest.mark.slow

BACKLOG = 40_000  # samples
ALERTING = """
[alerting]
via = "direct"
channel = [{ name = "hook", kind = "webhook", url = { env = "HOOK_URL" } }]
"""


def spoil(disk, fault):
    disk.fill() if fault == "full" else disk.remount("ro")


def mend(disk, fault):
    disk.free() if fault == "full" else disk.remount("rw")


def problems(port):
    return {(each["service"], each["source"]): each["problem"] for each in health(port).get("reports", ())}


@pytest.mark.parametrize("fault", ["full", "read-only"])
def test_a_backlog_leaves_a_disk_that_cannot_be_written_and_collection_goes_on(fault, tmp_path, sqlite_historian):
    """The spool is as `kill -9` left it, with its last parcels still in SQLite's log."""
    stored, port = Stored(sqlite_historian), free_port()
    with SmallDisk(tmp_path / "state", 4) as disk, OpcServer(LINE) as server:
        with closing(Spool(tmp_path / "made" / "spool.sqlite", 10**9)) as spool:
            for times in np.split(np.arange(1, BACKLOG + 1), 20):
                spool.append([Parcel("main", "test", Samples.from_table(("Old",), times, times[:, None] * 1.0))])
            shutil.copytree(tmp_path / "made", disk.outside, dirs_exist_ok=True)
        spoil(disk, fault)
        tag = LINE.tags[0]
        config = write_site(tmp_path, list(LINE.tags[:2]), f'[[collector.gateway]]\nendpoint = "{server.url}"\n')
        with running([*disk.enter, *LINEWALKER, "collect", "--config", config, "--health", port], tmp_path / "log"):
            wait_for(lambda: len(stored.samples("Old")) == BACKLOG, "the backlog", 60)
            stored.settle(0)
            server.publish(Samples.from_table((tag,), np.array([time.time_ns()]), np.array([[42.0]])))
            wait_for(lambda: 42 in stored.samples(tag).value, "a new reading", 60)
            assert "the spool cannot be written" in stored.problems()
            mend(disk, fault)
            wait_for(lambda: problems(port) == {("collector", "main"): ""}, "the problem to end", 60)
        shutil.copytree(disk.outside, tmp_path / "left")
    with closing(sqlite3.connect(tmp_path / "left" / "spool.sqlite")) as database:
        assert database.execute("SELECT count(*) FROM parcel WHERE tags LIKE '%Old%'").fetchone() == (0,)
        assert database.execute("SELECT count(*) FROM progress").fetchone() == (1,)


@pytest.mark.parametrize("fault", ["full", "read-only"])
def test_a_leak_is_paged_and_shown_by_a_start_on_a_disk_that_cannot_be_written(fault, tmp_path):
    port, console, stop = free_port(), free_port(), threading.Event()
    start = (time.time_ns() // SECOND - 1020) * SECOND
    simulation = Simulation(LINE, Scenario(math.inf, (Hole(1015, POSITION, 0.05),), seed=1, start=start))
    with closing(open_historian(HistorianSettings(path=tmp_path / "linewalker.db"))) as historian:
        historian.write_samples({LINE.id: simulation.advance(simulation.instant(1014))})
    with SmallDisk(tmp_path / "disk", 1) as disk, OpcServer(LINE) as server, HttpReceiver() as receiver:
        spoil(disk, fault)
        gateway = f'[[collector.gateway]]\nendpoint = "{server.url}"\n[console]\nport = {console}\n'
        config = tmp_path / "linewalker.toml"
        config.write_text(f"lines = ['{DEMO_LINE}']\nstate_dir = 'disk/state'\n{gateway}{ALERTING}")
        plant = threading.Thread(target=server.follow, args=(simulation, stop))
        plant.start()
        command = [*disk.enter, *LINEWALKER, "run", "--config", config, "--health", port]
        try:
            with running(command, tmp_path / "log", os.environ | {"HOOK_URL": receiver.url}) as process:

                def paged():
                    assert process.poll() is None
                    return any(alarm["kind"] == "leak" for body in receiver.bodies for alarm in body["alarms"])

                wait_for(paged, "the page", 600)
                assert requests.get(f"http://127.0.0.1:{console}/", timeout=60).ok
                keys = [("collector", "main"), ("analyzer", ""), ("alerting", "")]
                wait_for(lambda: all("cannot be" in problems(port).get(key, "") for key in keys), "each to say so")
        finally:
            stop.set()
            plant.join()
