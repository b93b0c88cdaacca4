"""From a leak alarm to its first direct notification: python -m benchmarks.notification [--lines 50] [--alarms 20]

`linewalker alert` runs as its own process against each historian, with a real webhook and a real mail server on
loopback. The time runs from the start of the alarm's write to the message's arrival, so it includes the wait for the
next look at the historian. Beside it is the floor: the same write followed at once by a bare POST. Linux only.
"""

import argparse
import random
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import requests

from benchmarks.live import cpu_seconds
from historian.interface import Historian
from historian.settings import HistorianSettings
from historian.stores import open_historian
from pipeline.line_file import read_line
from pipeline.records import Health, StationView
from simulator.example_files import DEMO_LINE
from tests.alerting.receivers import HttpReceiver, SmtpReceiver
from tests.alerting.records import assessment, heartbeat, leak
from tests.console.operating import writing
from tests.processes import LINEWALKER
from tests.servers import HOW_TO_GET_INFLUXD, Influx, find_influxd, wait_for

LINE = read_line(DEMO_LINE)
STATIONS = tuple(StationView(each.name, each.position, 2e6, 300.0, 0.0, None) for each in LINE.stations)


def write_site(folder: Path, ids: list[str], historian_table: str, hook: HttpReceiver, mail: SmtpReceiver) -> Path:
    for each in ids:
        (folder / f"{each}.toml").write_text(DEMO_LINE.read_text().replace(f'id = "{LINE.id}"', f'id = "{each}"'))
    (folder / "hook").write_text(hook.url)
    config = folder / "linewalker.toml"
    config.write_text(f"""
        lines = {[f"{each}.toml" for each in ids]}
        {historian_table}
        [alerting]
        via = "direct"
        repeat_every = "1 h"
        smtp = {{ host = "127.0.0.1", port = {mail.port}, security = "none", sender = "linewalker@example.com" }}
        channel = [
          {{ name = "hook", kind = "webhook", url = {{ file = "hook" }} }},
          {{ name = "mail", kind = "email", to = ["duty@example.com"] }},
        ]""")
    return config


def time_one_alarm(historian: Historian, line: str, number: int, hook: HttpReceiver, mail: SmtpReceiver) -> list[float]:
    """Seconds to the webhook, to the e-mail, and to the bare POST."""
    alarm, began = leak(time.time_ns(), line=line, id=f"L{number}"), time.monotonic()
    historian.write([alarm])
    stored = time.monotonic() - began
    wait_for(lambda: len(hook.requests) > number and len(mail.arrivals) > number, "the messages")
    assert hook.bodies[number]["alarms"][0]["id"] == alarm.id
    with HttpReceiver() as bare:
        posted = time.monotonic()
        requests.post(bare.url, json=hook.bodies[number], timeout=60)
    return [hook.requests[number].at - began, mail.arrivals[number] - began, stored + bare.requests[0].at - posted]


def measure(name: str, folder: Path, settings: HistorianSettings, table: str, lines: int, alarms: int) -> None:
    ids, chance = [f"line{number}" for number in range(lines)], random.Random(1)

    def all_well(at: int) -> list:
        view = assessment(at, stations=STATIONS)
        return [record for each in ids for record in (replace(view, line=each), heartbeat(at, line=each))]

    with ExitStack() as stack:
        historian = stack.enter_context(closing(open_historian(settings)))
        hook, mail = stack.enter_context(HttpReceiver()), stack.enter_context(SmtpReceiver())
        stack.enter_context(writing(historian, all_well, every=LINE.sample_period))
        command = [*LINEWALKER, "alert", "--config", write_site(folder, ids, table, hook, mail), "--health", "0"]
        process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        stack.callback(process.terminate)
        wait_for(lambda: any(each.service == "alerting" for each in historian.latest(Health, ids[:1])), "the service")

        began, cpu, times = time.monotonic(), cpu_seconds(process), []
        for number in range(alarms):
            time.sleep(chance.uniform(0.5, 2))  # so that alarms fall at every phase of the service's cycle
            times.append(time_one_alarm(historian, ids[number % lines], number, hook, mail))
        share = (cpu_seconds(process) - cpu) / (time.monotonic() - began)

    print(f"{name}, {lines} lines, {alarms} alarms left open; the service used {share:.1%} of a core")
    for label, column in zip(("webhook", "e-mail", "floor"), zip(*times, strict=True), strict=True):
        print(f"  {label:8} median {statistics.median(column):.3f} s, worst {max(column):.3f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=50)
    parser.add_argument("--alarms", type=int, default=20)
    options = parser.parse_args()
    program = find_influxd() or sys.exit(f"No InfluxDB: {HOW_TO_GET_INFLUXD}")
    with tempfile.TemporaryDirectory() as name:
        embedded = HistorianSettings(path=Path(name) / "linewalker.db")
        measure("SQLite", Path(name), embedded, "", options.lines, options.alarms)
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        influx = Influx(program, Path(name) / "influx")
        stack.callback(influx.stop)
        settings = influx.settings()
        measure("InfluxDB", Path(name), settings, influx.table(settings), options.lines, options.alarms)


if __name__ == "__main__":
    main()
