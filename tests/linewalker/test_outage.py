"""`linewalker run` as a real process, between the simulator's OPC UA server and a real InfluxDB."""

import math
import threading
import time
from contextlib import closing

import pytest

from historian.stores import open_historian
from pipeline.records import Gap, Health, Leak
from pipeline.samples import Samples
from pipeline.times import SECOND
from simulator.example_files import DEMO_LINE
from simulator.opc_server import OpcServer
from simulator.scenario import Hole, Scenario
from simulator.simulation import Simulation
from tests.analyzer.service.site import EVER, LINE
from tests.processes import LINEWALKER, running
from tests.servers import wait_for

DOWN, ONSET, BACK = 1000, 1060, 1300  # [s]
POSITION = 51_300.0


def readings(samples: Samples) -> list[tuple[int, str, float]]:
    return sorted(zip(samples.time, (samples.tags[tag] for tag in samples.tag), samples.value, strict=True))


@pytest.mark.slow
def test_a_leak_that_opened_while_nothing_ran_is_fetched_from_the_gateway_and_alarmed(influx, tmp_path):
    settings, stop = influx.settings(), threading.Event()
    with OpcServer(LINE) as server, closing(open_historian(settings)) as historian:
        start = (time.time_ns() // SECOND - BACK) * SECOND
        simulation = Simulation(LINE, Scenario(math.inf, (Hole(ONSET, POSITION, 0.05),), seed=1, start=start))
        historian.write_samples({LINE.id: simulation.advance(simulation.instant(DOWN))})
        historian.write([Health(LINE.id, simulation.now, "collector", "main", "", simulation.now)])
        missed = simulation.advance(simulation.instant(BACK))
        server.publish(missed)
        gateway = f'[[collector.gateway]]\nendpoint = "{server.url}"\n'
        site = f"lines = ['{DEMO_LINE}']\n{influx.table(settings)}{gateway}[console]\nport = 0\n"
        (tmp_path / "linewalker.toml").write_text(site)

        def analysed() -> bool:
            beats = historian.latest(Health, [LINE.id], service="analyzer")
            return any((beat.complete_until or 0) >= simulation.instant(BACK) for beat in beats)

        plant = threading.Thread(target=server.follow, args=(simulation, stop))
        plant.start()
        try:
            with running([*LINEWALKER, "run", "--health", 0], tmp_path / "log"):
                wait_for(analysed, "the outage to be analysed", 600)
        finally:
            stop.set()
            plant.join()

        outage = simulation.instant(DOWN) + 1, simulation.instant(BACK) + 1
        fetched = historian.read_samples({LINE.id: outage})[LINE.id]
        assert readings(fetched) == readings(missed)
        assert [gap for gap in historian.read(Gap, [LINE.id], *EVER) if gap.at < simulation.instant(BACK)] == []
        (leak,) = historian.latest(Leak, [LINE.id])
    assert simulation.instant(ONSET) < leak.alarmed_at < simulation.instant(BACK)
    assert leak.position == pytest.approx(POSITION, abs=0.03 * LINE.length)
