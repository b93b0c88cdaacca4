"""The health endpoint, over real HTTP."""

from contextlib import closing

import pytest

from historian.interface import HistorianError
from historian.settings import HistorianSettings
from historian.stores import open_historian
from linewalker.runtime.health import Heartbeats, health_endpoint
from pipeline.records import Health
from tests.processes import health
from tests.servers import free_port


def problems(port: int) -> list[str]:
    return [report["problem"] for report in health(port)["reports"]]


def test_it_follows_a_service_from_its_start_through_a_fault_to_silence(sqlite_historian):
    now, port = 0.0, free_port()
    service = Heartbeats("collector", sqlite_historian, lambda: now)
    with health_endpoint("127.0.0.1", port, [service]):
        assert problems(port) == ["starting"]
        service.write([Health("a", 5, "collector", "east", figures={"spool_samples": 3.0})])
        report = {"service": "collector", "line": "a", "source": "east", "problem": "", "figures": {"spool_samples": 3}}
        assert health(port) == {"healthy": True, "reports": [report]}
        service.write([Health("a", 4, "collector", "east", "An old report, from the spool.")])
        service.write([Health("a", 6, "collector", "west", "No link.")])
        assert problems(port) == ["", "No link."]
        now += 61
        assert problems(port) == ["silent", "silent"]
    assert len(sqlite_historian.read(Health, ["a"], 0, 9)) == 3


def test_it_answers_while_the_historian_is_down():
    port = free_port()
    with closing(open_historian(HistorianSettings(url=f"http://127.0.0.1:{free_port()}"))) as historian:
        service = Heartbeats("console", historian)
        with health_endpoint("127.0.0.1", port, [service]):
            with pytest.raises(HistorianError):
                service.write([Health("a", 1, "console")])
            assert "cannot be reached" in problems(port)[0]
