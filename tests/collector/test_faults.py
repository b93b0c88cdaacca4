"""Faults, with node-opcua, `linewalker collect` and InfluxDB each a process of its own.

The signal is a counter, and the truth is the server's log of it. The server keeps no history, so only the spool can
save a sample. Each fault must show on the health endpoint while it lasts, and in the stored health afterwards.
"""

import subprocess
import time
from contextlib import closing

import numpy as np
import pytest

from collector.spool import Parcel, Spool
from historian.stores import open_historian
from pipeline.samples import Samples
from pipeline.times import SECOND
from tests.collector.collecting import Stored, write_site
from tests.processes import LINEWALKER, health
from tests.servers import free_port, wait_for

pytestmark = pytest.mark.slow


class Site(Stored):
    def __init__(self, folder, influx, endpoint, collector="", retention=""):
        settings = influx.settings()
        super().__init__(open_historian(settings))
        self.folder, self.token, self.port, self.process = folder, folder / "token", free_port(), None
        self.token.write_text(influx.token)
        historian = influx.table(settings).replace(str(influx.folder / "token"), str(self.token))
        gateway = f'[[collector.gateway]]\nendpoint = "{endpoint}"\naddress = "nsu=urn:test:plant;s={{tag}}"\n'
        self.config = write_site(folder, ["P1", "P2"], f"{historian}{retention}\n[collector]\n{collector}\n{gateway}")

    def start(self):
        command = ["collect", "--config", self.config, "--health", str(self.port)]
        self.process = subprocess.Popen([*LINEWALKER, *command])

    def kill(self):
        self.process.kill()
        self.process.wait()

    def endpoint_shows(self, words="", spooled=0):
        """Waits for a problem with these words; with none, for all to be well."""

        def shown():
            assert self.process.poll() is None
            return any(
                words in report["problem"]
                and bool(words) == bool(report["problem"])
                and report["figures"].get("spool_samples", 0) >= spooled
                for report in health(self.port).get("reports", ())
            )

        wait_for(shown, f"the health endpoint to show {words!r}")

    def lost(self, counts, start, stop):
        return [count for tag in ("P1", "P2") for count in self.assert_accounted_for(tag, counts, start, stop)]


@pytest.fixture
def open_site(tmp_path):
    sites = []

    def open_site(*arguments, **options):
        sites.append(Site(tmp_path, *arguments, **options))
        return sites[-1]

    yield open_site
    for site in sites:
        site.kill()
        site.historian.close()


def test_influxdb_stopped_and_restarted(open_site, own_influx, start_ua):
    server = start_ua()
    site = open_site(own_influx, server.endpoint)
    site.start()
    start = site.settle(0)
    site.endpoint_shows()
    own_influx.stop()
    site.endpoint_shows("samples are not being stored", spooled=30)
    own_influx.start()
    stop = site.settle()
    site.endpoint_shows()
    assert (site.lost(server.counts(), start, stop), site.gaps()) == ([], [])
    assert "samples are not being stored" in site.problems()


def test_a_wrong_token_and_then_kill_9_with_a_backlog(open_site, influx, start_ua):
    server = start_ua()
    site = open_site(influx, server.endpoint)
    site.token.write_text("tester:not-the-password")
    site.start()
    site.endpoint_shows("token", spooled=2)
    start = time.time_ns()
    site.endpoint_shows("token", spooled=30)
    site.kill()
    with closing(Spool(site.folder / "state" / "spool.sqlite", 10**9)) as spool:
        (spooled_until,) = spool.progress().values()
    site.token.write_text(influx.token)
    site.start()
    stop = site.settle()
    assert site.lost(server.counts(), start, spooled_until) == []
    assert site.lost(server.counts(), start, stop)
    assert [(gap.at, gap.reason) for gap in site.gaps()] == [(spooled_until, "the collector was not running")]
    assert "token" in site.problems() and "not-the-password" not in site.problems()


def test_kill_9_again_and_again_loses_nothing_that_the_server_has_kept(open_site, influx, start_ua):
    server = start_ua(history=10_000)
    site = open_site(influx, server.endpoint)
    site.start()
    start = site.settle(0)
    for moment in (0.0, 0.07, 0.13):
        time.sleep(moment)
        site.kill()
        site.start()
        stop = site.settle(0)
    assert site.lost(server.counts(), start, stop) == []


def test_the_gateway_restarted_with_its_namespaces_reordered(open_site, influx, start_ua):
    server = start_ua(decoy=True, history=10_000)
    site = open_site(influx, server.endpoint)
    site.start()
    start = site.settle(0)
    down, counts = site.settle(), server.counts()
    server.kill()
    killed = time.time_ns()
    site.endpoint_shows("nothing is listening")
    server.start(decoyFirst=True)
    stop = site.settle()
    reborn = min(server.counts())
    assert site.lost(counts, start, down) == site.lost(server.counts(), reborn, stop) == []
    assert -1 not in site.samples("P1").value
    assert any(gap.at <= killed and reborn <= gap.until for gap in site.gaps("P1"))
    assert "nothing is listening" in site.problems()


def test_the_link_cut_for_a_few_seconds(open_site, influx, start_ua, lay_cable):
    server = start_ua()
    cable = lay_cable(server)
    site = open_site(influx, cable.endpoint)
    site.start()
    start = site.settle(0)
    cable.cut()
    site.endpoint_shows("was lost")
    time.sleep(2)
    cable.mend()
    stop = site.settle()
    site.endpoint_shows()
    assert site.lost(server.counts(), start, stop)
    assert [(gap.tag, gap.reason) for gap in site.gaps()] == [("", "the link to the gateway was down")]
    assert "was lost" in site.problems()


def test_a_rejected_point_inside_a_batch(open_site, influx, start_ua):
    """The spool holds one sample that is older than the bucket's retention, beside two that are not."""
    server = start_ua()
    site = open_site(influx, server.endpoint, retention='retention = "1 h"')
    times = time.time_ns() - np.array([30 * 86_400, 61, 60]) * SECOND
    with closing(Spool(site.folder / "state" / "spool.sqlite", 10**9)) as spool:
        spool.append([Parcel("main", "test", Samples.from_table(("P1",), times, np.array([[-3.0], [-2.0], [-1.0]])))])
    site.start()
    site.endpoint_shows("the historian rejected")
    start, stop = site.settle(0), site.settle()
    assert site.lost(server.counts(), start, stop) == []
    assert site.samples("P1").value[:2].tolist() == [-2, -1]
    (gap,) = site.gaps()
    assert gap.at == times[0] and gap.reason.startswith("the historian rejected 1 of")
    assert site.health().figures["rejected"] == 1 and "the historian rejected" in site.problems()


def test_a_full_spool(open_site, own_influx, start_ua):
    server = start_ua()
    site = open_site(own_influx, server.endpoint, collector="spool_megabytes = 0.024")
    site.start()
    start = site.settle(0)
    own_influx.stop()
    site.endpoint_shows("samples are not being stored", spooled=6)
    during = time.time_ns()
    site.endpoint_shows("the spool is full")
    time.sleep(1)
    own_influx.start()
    stop = site.settle()
    site.endpoint_shows()
    (gap,) = site.gaps()
    assert gap.reason == "the spool took no more" and gap.at > during
    assert site.lost(server.counts(), start, gap.at) == []
    assert site.lost(server.counts(), start, stop)
    assert "the spool is full" in site.problems()
