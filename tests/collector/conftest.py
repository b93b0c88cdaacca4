from functools import partial

import pytest

from tests.collector.collecting import Collecting
from tests.collector.gateways import Cable, DaGateway, UaServer


def _starting(kind, folder):
    started = []

    def start(**options):
        started.append(kind(folder / f"{kind.__name__}{len(started)}", **options))
        return started[-1]

    yield start
    for server in started:
        server.kill()


@pytest.fixture
def start_ua(tmp_path):
    yield from _starting(UaServer, tmp_path)


@pytest.fixture
def start_da(tmp_path):
    yield from _starting(DaGateway, tmp_path)


@pytest.fixture
def lay_cable():
    cables = []

    def lay(server):
        cables.append(Cable(server.port))
        cables[-1].endpoint = server.endpoint.replace(str(server.port), str(cables[-1].port))
        return cables[-1]

    yield lay
    for cable in cables:
        cable.close()


@pytest.fixture
def collect(sqlite_historian, tmp_path):
    """`with collect(line, gateway settings, ...) as stored`."""
    return partial(Collecting, sqlite_historian, tmp_path / "state")


@pytest.fixture
def hurried(monkeypatch):
    """Quiet and refused tags are looked at twice a second."""
    monkeypatch.setattr("collector.opcua.subscription.CONFIRM_EVERY", 0.5)
    monkeypatch.setattr("collector.opcua.subscription.RETRY_TAGS_EVERY", 0.5)
    monkeypatch.setattr("collector.opcda.source.RETRY_TAGS_EVERY", 0.5)
