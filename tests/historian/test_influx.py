"""What only InfluxDB does, on a real server."""

import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from historian.influx_server import InfluxServer, RefusalError, blames_points, dropped_points
from historian.interface import HistorianError
from historian.settings import HistorianSettings
from historian.stores import open_historian
from pipeline.errors import InputError
from pipeline.records import Health, Leak, StateChange
from pipeline.samples import Samples
from pipeline.toml_file import Secret
from tests.historian.examples import LEAK, RECORDS, SAMPLES, T0
from tests.servers import free_port


@pytest.fixture
def site(influx):
    settings = influx.settings()
    with closing(open_historian(settings)) as historian, closing(InfluxServer(settings)) as server:
        historian.check()
        yield settings, historian, server


def measurements(server: InfluxServer, bucket: str) -> set[str]:
    tables = server.query(f'from(bucket: "{bucket}") |> range(start: 0) |> last()')
    return {name for table in tables for name in table.columns["_measurement"]}


def retention(server: InfluxServer, bucket: str) -> list[int]:
    (found,) = server.call("GET", "/api/v2/buckets", {"name": bucket})["buckets"]
    return [rule["everySeconds"] for rule in found["retentionRules"]]


def test_only_the_bulky_measurements_are_in_the_bucket_that_expires(site):
    settings, historian, server = site
    historian.write(RECORDS)
    historian.write_samples({"a": SAMPLES})
    assert measurements(server, settings.samples_bucket) == {
        "sample",
        "assessment",
        "station",
        "batch",
        "slack",
        "health",
        "trial",
    }
    assert measurements(server, settings.bucket) == {
        "leak", "finding", "instrument", "state", "setup", "calibration", "journal", "alarm", "gap",
            "instrument_info", "schema",
    }  # fmt: skip


def test_the_samples_bucket_follows_the_retention_setting(site):
    settings, _, server = site
    for days, stored in ((30, 30), (90, 90), (None, 90)):  # with no setting, the bucket is its administrator's
        with closing(open_historian(settings.model_copy(update={"retention": days and days * 86_400.0}))) as historian:
            historian.check()
        assert retention(server, settings.samples_bucket) == [stored * 86_400]


def test_a_type_conflict_costs_only_its_own_points(site):
    settings, historian, server = site
    server.write(settings.samples_bucket, [f'sample,line=other,tag=x value="text" {T0}'])
    in_conflict, fine = (Samples.from_table(("P",), np.array([at]), np.ones((1, 1))) for at in (T0, T0 + 10**16))
    assert historian.write_samples({"a": in_conflict, "b": fine}) == 1  # a field's type is fixed for one shard
    assert historian.read_samples({"b": (T0 + 10**16, 2**62)})["b"].value.tolist() == [1.0]


def test_unparsable_points_cost_no_others(site):
    settings, historian, server = site
    points = [f"sample,line=a,tag=P status=0i,value={n} {T0 + n}" for n in range(100)]
    points[17] = points[60] = "sample,line=a,tag=P value=oops"
    assert server.write(settings.samples_bucket, points) == 2
    assert historian.read_samples({"a": (T0, T0 + 100)})["a"].value.tolist() == sorted(set(range(100)) - {17, 60})


def test_a_refused_event_is_an_error_and_the_rest_is_stored(site):
    settings, historian, server = site
    server.write(settings.bucket, [f"state,line=other state=1.5 {T0}"])
    beat = Health("a", T0, "analyzer")
    with pytest.raises(HistorianError, match=r"refused 1 of 4 points.*type conflict"):
        historian.write([StateChange("a", T0, "steady"), LEAK, beat])
    assert (historian.latest(Leak, ["a"]), historian.latest(Health, ["a"])) == ([LEAK], [beat])


@pytest.mark.parametrize(
    ("status", "reason", "dropped"),
    [
        # The forms of InfluxDB 2's write handler, as a run on 1.x never sees them. 0 is "split the batch".
        (400, "unable to parse 'sample value=oops': invalid boolean", 0),
        (413, "unable to read data: points batch is too large", 0),
        (422, 'failure writing points to database: partial write: field type conflict: input field "v" dropped=3', 3),
        (422, "failure writing points to database: partial write: points beyond retention policy dropped=7", 7),
        (422, "failure writing points to database: partial write", 0),
    ],
)
def test_the_replies_of_influxdb_2(status, reason, dropped):
    assert (blames_points(status, reason), dropped_points(reason)) == (True, dropped)


@pytest.mark.parametrize("status", [400, 401, 404, 422, 429, 500, 503])
def test_a_reply_that_blames_no_point_gives_up_no_data(status):
    assert not blames_points(status, "Please provide either orgID or org")


def test_a_wrong_token_is_named_and_not_shown(influx):
    with closing(open_historian(influx.settings(token=Secret.of("tester:hunter2")))) as historian:
        for call in (historian.check, lambda: historian.write_samples({"a": SAMPLES})):
            with pytest.raises(HistorianError, match=r"401.*Check \[historian\] token") as raised:
                call()
            assert "hunter2" not in str(raised.value)


def test_a_token_file_with_more_in_it_is_refused_and_not_shown():
    with pytest.raises(InputError, match="line break") as raised:
        open_historian(HistorianSettings(url="http://127.0.0.1:1", token=Secret.of("hunter2\n# made in March")))
    assert "hunter2" not in str(raised.value)


def test_a_missing_bucket_is_explained(influx):
    historian = open_historian(influx.settings(bucket="absent"))
    with closing(historian), pytest.raises(HistorianError, match="that the bucket exists"):
        historian.check()


def test_an_address_where_nothing_listens():
    historian = open_historian(HistorianSettings(url=f"http://127.0.0.1:{free_port()}"))
    with closing(historian), pytest.raises(HistorianError, match=r"cannot be reached: Connection refused"):
        historian.latest(Leak, ["a"])


def test_a_query_that_fails_part_way_is_an_error_and_not_an_empty_answer(site):
    settings, historian, server = site
    historian.write([LEAK])
    good = f'from(bucket: "{settings.bucket}") |> range(start: 0)'
    with pytest.raises(HistorianError, match="schema collision"):
        server.query(f'{good} |> yield(name: "first")\n{good} |> group() |> yield(name: "second")')
    with pytest.raises(RefusalError):
        server.query("from(")


def test_a_newer_schema_is_refused_before_anything_is_written(site):
    settings, _, server = site
    server.write(settings.bucket, [f"schema version=2i {time.time_ns() - 10**12}"])
    with closing(open_historian(settings)) as later, pytest.raises(HistorianError, match=r"schema version 2.*Upgrade"):
        later.write([LEAK])
    assert "leak" not in measurements(server, settings.bucket)


def test_it_carries_on_after_the_server_restarts(own_influx):
    with closing(open_historian(own_influx.settings())) as historian:
        historian.write([LEAK])
        own_influx.stop()
        with pytest.raises(HistorianError, match="cannot be reached"):
            historian.write([replace(LEAK, id="lost")])
        own_influx.start()
        assert historian.latest(Leak, ["a"]) == [LEAK]
