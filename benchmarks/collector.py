"""10,000 values a second from OPC UA into InfluxDB: python -m benchmarks.collector [--seconds 60] [--lines 11]

node-opcua serves 100 counters for each line at 10 Hz. A bare asyncua subscription that discards them, and then
`linewalker collect`, each has one core; the server and InfluxDB have the rest of the machine. Every count is then
looked for in InfluxDB. Linux only.
"""

import argparse
import asyncio
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from multiprocessing.sharedctypes import Synchronized
from pathlib import Path

import numpy as np
from asyncua import Client, ua

from benchmarks.live import cpu_seconds, megabytes
from historian.interface import Historian
from historian.stores import open_historian
from pipeline.records import Gap, Health
from pipeline.times import SECOND
from tests.collector.collecting import write_line
from tests.collector.gateways import UaServer
from tests.processes import LINEWALKER
from tests.servers import HOW_TO_GET_INFLUXD, Influx, find_influxd, wait_for

PERIOD = 0.1  # [s]
TAGS_A_LINE = 100
WARM_UP = 5  # [s]


def subscribe_and_discard(endpoint: str, tags: list[str], core: int, received: Synchronized) -> None:
    """asyncua at its cheapest: the low-level callback, with the rates that the collector asks for."""

    def count(result: ua.PublishResult) -> None:
        received.value += sum(len(each.MonitoredItems) for each in result.NotificationMessage.NotificationData or ())

    async def subscribe() -> None:
        async with Client(endpoint, timeout=60, watchdog_intervall=60) as client:
            index = await client.get_namespace_index("urn:test:plant")
            created = await client.uaclient.create_subscription(ua.CreateSubscriptionParameters(200, 300, 1), count)
            items = [
                ua.MonitoredItemCreateRequest(
                    ua.ReadValueId(ua.NodeId(tag, index), ua.AttributeIds.Value),
                    ua.MonitoringMode.Reporting,
                    ua.MonitoringParameters(handle, PERIOD / 2 * 1000, QueueSize=400),
                )
                for handle, tag in enumerate(tags)
            ]
            wanted = ua.CreateMonitoredItemsParameters(created.SubscriptionId, ua.TimestampsToReturn.Source, items)
            await client.uaclient.create_monitored_items(wanted)
            await asyncio.Event().wait()

    os.sched_setaffinity(0, [core])
    asyncio.run(subscribe())


def bare_cost(folder: Path, tags: list[str], core: int, seconds: int) -> float:
    """[s] of CPU for each value."""
    server = UaServer(folder, counters=tags, period=PERIOD * 1000)
    received = multiprocessing.Value("q")
    process = multiprocessing.Process(target=subscribe_and_discard, args=(server.endpoint, tags, core, received))
    process.start()
    try:
        wait_for(lambda: received.value, "the first values")
        time.sleep(WARM_UP)
        cpu, values = cpu_seconds(process), received.value
        time.sleep(seconds)
        cpu, values = cpu_seconds(process) - cpu, received.value - values
    finally:
        process.kill()
        server.kill()
    print(f"bare asyncua  {values / seconds:6.0f} values/s, {cpu / seconds:5.1%} of a core")
    return cpu / values


def count_stored(historian: Historian, ids: list[str], counts: dict[int, float], start: int, stop: int) -> int:
    """How many samples hold the server's own count for their stamp. It reads in pieces, to spare memory."""
    stamps, right = np.array(list(counts)), 0
    for begin in range(start, stop, 5 * SECOND):
        for block in historian.read_samples(dict.fromkeys(ids, (begin, min(begin + 5 * SECOND, stop)))).values():
            measured = block[~block.held & np.isin(block.time, stamps)]
            right += int((measured.value == np.searchsorted(stamps, measured.time)).sum())
    return right


def collector_cost(folder: Path, tags: list[str], core: int, seconds: int) -> float:
    with ExitStack() as stack:
        influx = Influx(find_influxd() or sys.exit(f"No InfluxDB: {HOW_TO_GET_INFLUXD}"), folder / "influx")
        stack.callback(influx.stop)
        server = UaServer(folder, counters=tags, period=PERIOD * 1000)
        stack.callback(server.kill)
        settings = influx.settings()
        historian = stack.enter_context(closing(open_historian(settings)))
        lines = {f"line-{first}": tags[first : first + TAGS_A_LINE] for first in range(0, len(tags), TAGS_A_LINE)}
        ids, files = list(lines), [write_line(folder, own, PERIOD, id) for id, own in lines.items()]
        gateway = f'[[collector.gateway]]\nendpoint = "{server.endpoint}"\n'
        (folder / "linewalker.toml").write_text(f"lines = {files}\n{influx.table(settings)}{gateway}")
        command = ["taskset", "-c", str(core), *LINEWALKER, "collect", "--health", "0"]
        process = stack.enter_context(subprocess.Popen(command, cwd=folder))
        stack.callback(process.terminate)

        def complete_until() -> int:
            assert process.poll() is None, "the collector has ended"
            return min((each.complete_until or 0 for each in historian.latest(Health, ids)), default=0)

        wait_for(complete_until, "the first samples")
        time.sleep(WARM_UP)
        cpu, start = cpu_seconds(process), time.time_ns()
        time.sleep(seconds)
        cpu, stop = cpu_seconds(process) - cpu, time.time_ns()
        behind = (stop - complete_until()) / SECOND
        wait_for(lambda: complete_until() >= stop, "the last samples")
        memory, counts = megabytes(process), server.counts()
        process.terminate()
        served = len(tags) * sum(start <= stamp < stop for stamp in counts)
        lost, gaps = served - count_stored(historian, ids, counts, start, stop), historian.read(Gap, ids, 0, stop)
        print(
            f"collector     {served / seconds:6.0f} values/s, {cpu / seconds:5.1%} of a core, {memory:.0f} MB at most"
        )
        print(f"Lost {lost} of {served} values, with {len(gaps)} gaps; {behind:.1f} s behind at the end")
    return cpu / served


def main(lines: int, seconds: int) -> None:
    tags = [f"P{number}" for number in range(lines * TAGS_A_LINE)]
    first, *others = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, others or [first])
    with tempfile.TemporaryDirectory() as folder:
        bare = bare_cost(Path(folder), tags, first, seconds)
        ours = collector_cost(Path(folder), tags, first, seconds)
    print(f"CPU for each value: {ours / bare:.2f} times the bare subscription's; the aim is 2 or less")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60, help="how long to measure each")
    parser.add_argument("--lines", type=int, default=11, help="ten fall short, as the server's timer runs slow")
    arguments = parser.parse_args()
    main(max(arguments.lines, 1), arguments.seconds)
