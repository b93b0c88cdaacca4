import math
import socket
import threading
from datetime import UTC, datetime

import pytest
from asyncua import ua
from asyncua.sync import Client

from pipeline.errors import InputError
from pipeline.times import SECOND, from_datetime, to_datetime
from simulator.opc_server import HEARTBEAT, NAMESPACE, OpcServer
from simulator.scenario import Fault, Scada, Scenario
from simulator.simulation import Simulation, simulate
from tests.simulator.lines import DEMO, series


def test_it_goes_on_from_the_history_with_source_times_and_takes_no_writes():
    scenario = Scenario(180, (Fault(90, "dead", "S02.PT"),))
    simulation = Simulation(DEMO, scenario)
    simulation.advance(simulation.instant(60))
    with OpcServer(DEMO) as server, Client(server.url, timeout=30) as client:
        gauge, dead = (
            client.get_node(ua.NodeId(tag, client.get_namespace_index(NAMESPACE))) for tag in DEMO.tags[0:4:3]
        )
        assert gauge.read_data_value(False).StatusCode.name == "BadWaitingForInitialData"
        server.follow(simulation, threading.Event(), clock=lambda: simulation.instant(1000))

        served = gauge.read_raw_history(to_datetime(simulation.instant(1)), to_datetime(simulation.instant(1000)))
        times, values = series(simulate(DEMO, scenario)[0], "S01.PT", since=60)
        assert [each.Value.Value for each in served] == values.tolist()
        assert [(from_datetime(each.SourceTimestamp) - scenario.start) / SECOND for each in served] == times.tolist()
        assert dead.read_data_value(False).StatusCode.name == "BadNoCommunication"
        with pytest.raises(ua.UaStatusCodeError, match=r"Denied|NotWritable"):
            gauge.write_value(math.pi)
        asked = datetime.now(UTC)
        assert asked <= client.get_node(ua.ObjectIds.Server_ServerStatus_CurrentTime).read_value() <= datetime.now(UTC)


def test_a_tag_within_its_deadband_is_silent_and_stays_good_while_a_dead_one_turns_bad():
    scada = Scada(staggered=True, pressure_deadband=50e3)
    scenario = Scenario(180, (Fault(90, "dead", "S02.PT"),), scada=scada)
    simulation = Simulation(DEMO, scenario)
    with OpcServer(DEMO) as server, Client(server.url, timeout=30) as client:
        server.follow(simulation, threading.Event(), clock=lambda: simulation.instant(1000))
        quiet, dead = (
            client.get_node(ua.NodeId(tag, client.get_namespace_index(NAMESPACE))).read_data_value(False)
            for tag in ("S03.PT", "S02.PT")
        )
    (polled,), (value,) = series(simulate(DEMO, scenario)[0], "S03.PT")
    assert polled < 3
    assert (quiet.StatusCode.name, quiet.Value.Value) == ("Good", value)
    assert (from_datetime(quiet.SourceTimestamp) - scenario.start) / SECOND == polled
    assert dead.StatusCode.name == "BadNoCommunication"


def test_the_heartbeat_counts_polls_until_the_gateway_freezes():
    simulation = Simulation(DEMO, Scenario(90, (Fault(31, "frozen_gateway"),)))
    with OpcServer(DEMO) as server, Client(server.url, timeout=30) as client:
        server.follow(simulation, threading.Event(), clock=lambda: simulation.now + 3 * SECOND)
        assert client.get_node(ua.NodeId(HEARTBEAT, client.get_namespace_index(NAMESPACE))).read_value() == 30 / 3


def test_a_busy_port_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as busy:
        server = OpcServer(DEMO, busy.getsockname()[1])
        with pytest.raises(InputError, match="Choose another port"), server:
            pass
