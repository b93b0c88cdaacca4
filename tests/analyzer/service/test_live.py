"""The service on real stores. The events that it should store are those of the engine on the whole recording."""

import zipfile
from contextlib import closing
from dataclasses import replace

import numba
import numpy as np
import pytest

from analyzer.engine import Engine
from analyzer.service.compiling import COMPILING
from historian.interface import HistorianError
from historian.stores import open_historian
from pipeline.records import Assessment, Health, InstrumentChange, InstrumentInfo, JournalEntry, Leak
from pipeline.samples import Samples
from pipeline.times import SECOND
from tests.analyzer.service.site import (
    END,
    EVER,
    LINE,
    ONSET,
    POSITION,
    Site,
    at,
    between,
    replayed_events,
    stored_events,
    twin,
)

YEAR = 365 * 86_400
GAUGE = LINE.stations[3].pressure.tag


@pytest.fixture
def site(sqlite_historian, tmp_path):
    """A line that has been watched for 16 minutes, a minute before its leak."""
    site = Site(sqlite_historian, tmp_path)
    site.run(0, 960, step=960)
    return site


def assert_one_placed_alarm(site: Site) -> None:
    (leak,) = site.alarms()
    assert leak.position == pytest.approx(POSITION, abs=0.03 * LINE.length)


def test_the_live_path_gives_the_events_of_replay(historian, tmp_path):
    site = Site(historian, tmp_path)
    site.run(0, 990, step=165)
    site.run(990, 1080, step=2)  # out of step with the samples, so that some cycles find none
    site.run(1080, END)
    assert stored_events(historian) == replayed_events()


def test_a_first_start_is_ready_at_once_and_reports_its_lag(site):
    assert site.assessment().sensitivity > 0
    site.cycle(967)
    beat = site.heartbeat()
    assert (beat.problem, beat.complete_until, beat.figures) == ("", at(960), {"lag_s": 7.0, "data_age_s": 7.0})


def test_it_is_not_silent_while_the_engine_is_compiled(site, monkeypatch):
    feed, beats = Engine.feed, []

    def compile_for_a_minute(engine, samples, until=None):
        site.now += 60 * SECOND
        numba.njit(lambda: 1)()
        beats.append(site.heartbeat())
        site.now += SECOND
        return feed(engine, samples, until)

    monkeypatch.setattr(Engine, "feed", compile_for_a_minute)
    site.run(960, 990)
    assert [(beat.at, beat.problem, beat.complete_until) for beat in beats] == [(at(1050), COMPILING, at(960))]
    assert beats[0].figures == pytest.approx({"lag_s": 90, "data_age_s": 90})
    assert (site.heartbeat().problem, site.heartbeat().complete_until) == ("", at(990))


def test_a_first_start_reads_no_more_than_its_history(sqlite_historian, tmp_path):
    Site(sqlite_historian, tmp_path, history=60).run(0, 600, step=600)
    assert at(540) <= sqlite_historian.read(Assessment, [LINE.id], *EVER)[0].at < at(600)


def test_instruments_are_described_once(site):
    site.restart()
    site.cycle(963)
    described = {info.tag: info for info in site.historian.read(InstrumentInfo, [LINE.id], *EVER)}
    assert len(site.historian.read(InstrumentInfo, [LINE.id], *EVER)) == len(described) == len(LINE.tags)
    assert (described[GAUGE].station, described[GAUGE].quantity) == (LINE.stations[3].name, "pressure")


@pytest.mark.slow
def test_restarts_at_every_stage_of_a_leak_lose_and_repeat_no_event(site):
    for moment in range(960, END, 12):
        site.run(moment, moment + 12)
        site.restart()
    assert stored_events(site.historian) == replayed_events()


def test_an_alarm_that_was_found_and_not_yet_stored_survives_a_kill(site, monkeypatch):
    site.collect(960, END)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(site.historian, "write", lambda _: (_ for _ in ()).throw(KeyboardInterrupt))
        site.cycle()
    assert site.alarms() == []
    site.restart()
    site.cycle()
    assert stored_events(site.historian) == replayed_events()


def test_an_outage_reads_as_cannot_judge_and_its_leak_is_alarmed_when_the_data_arrives(site):
    for moment in range(1000, 4000, 100):
        site.cycle(moment)
    blind = site.assessment()
    assert (blind.at, blind.sensitivity) == (at(3900), None)
    assert blind.cannot_judge == "No data has arrived since 2023-11-14 22:31:00 UTC."  # START and 960 s
    site.collect(960, END)
    site.cycle()
    assert stored_events(site.historian) == replayed_events()


@pytest.mark.slow
def test_live_samples_do_not_make_it_skip_what_is_still_being_back_filled(site):
    site.historian.write_samples({LINE.id: between(1140, END)})
    for moment in range(END, END + 300, 3):
        site.historian.write([Health(LINE.id, at(moment), "collector", "scada", "Back-filling.", at(960))])
        site.cycle(moment)
    site.collect(960, END)
    site.cycle()
    assert stored_events(site.historian) == replayed_events()


def test_a_line_with_no_data_at_all_cannot_be_judged(sqlite_historian, tmp_path):
    site = Site(sqlite_historian, tmp_path)
    site.cycle()
    assert (site.assessment().sensitivity, site.assessment().cannot_judge) == (None, "No data has arrived.")


@pytest.mark.slow
def test_it_waits_for_the_slower_of_two_gateways(sqlite_historian, tmp_path):
    site = Site(sqlite_historian, tmp_path, gateways=("east", "west"))
    for moment in range(0, END, 40):
        site.collect(moment, moment + 40, "east", LINE.tags[:10])
        site.cycle()
        site.collect(moment, moment + 40, "west", LINE.tags[10:])
        site.cycle()
    assert stored_events(site.historian) == replayed_events()


def test_a_dead_gateway_does_not_blind_the_line(sqlite_historian, tmp_path):
    site = Site(sqlite_historian, tmp_path, gateways=("scada", "remote"))
    others = [tag for tag in LINE.tags if tag != GAUGE]
    site.collect(0, 930, "remote", [GAUGE])
    for moment in (0, *range(930, END, 10)):
        site.collect(moment, max(moment + 10, 930), "scada", others)
        site.cycle()
    assert_one_placed_alarm(site)
    assert {each.tag: each.status for each in site.historian.latest(InstrumentChange, [LINE.id])}[GAUGE] == "missing"


@pytest.mark.parametrize("gateways", [("scada",), ()])
@pytest.mark.slow
def test_a_sample_stamped_far_in_the_future_cannot_blind_it(historian, tmp_path, gateways):
    site = Site(historian, tmp_path, gateways)
    future = Samples.from_table((GAUGE,), np.array([at(10 * YEAR)]), np.array([[1.0]]))
    historian.write_samples({LINE.id: future})
    for start, stop in ((0, 960), (960, END)):
        if gateways:
            site.collect(start, stop)
        else:
            historian.write_samples({LINE.id: between(start, stop)})
        site.cycle(stop + 5)
        site.cycle()
    assert stored_events(historian) == replayed_events()


@pytest.mark.slow
def test_a_collector_that_vouches_for_the_future_is_not_believed(site):
    for moment in range(960, END, 10):
        site.historian.write_samples({LINE.id: between(moment, moment + 10)})
        site.historian.write([Health(LINE.id, at(moment + 10), "collector", "scada", "", at(YEAR))])
        site.cycle(moment + 10)
    assert site.heartbeat().complete_until <= at(END)
    assert_one_placed_alarm(site)


def test_imported_data_is_analysed_however_old_and_however_it_is_cut(sqlite_historian, tmp_path):
    site = Site(sqlite_historian, tmp_path, gateways=())
    samples = between(0, END)
    site.now = at(YEAR)
    for row in range(0, len(samples), 1000):  # not a multiple of the tags, so that it cuts through instants
        batch = samples[row : row + 1000]
        for part in (batch[batch.tag < 5], batch[batch.tag >= 5]):  # InfluxDB shows a batch series by series
            sqlite_historian.write_samples({LINE.id: part})
            site.analyzer.cycle()
    site.cycle()
    site.cycle()
    assert stored_events(sqlite_historian) == replayed_events()


@pytest.mark.slow
def test_it_steps_over_a_long_hole_in_the_data(site):
    later = between(960, 990)
    site.historian.write_samples({LINE.id: replace(later, time=later.time + 30_000 * SECOND)})
    site.historian.write([Health(LINE.id, at(30_990), "collector", "scada", "", at(30_990))])
    site.cycle(30_990)
    site.cycle(30_993)
    assert site.heartbeat().figures == {"lag_s": 3.0, "data_age_s": 3.0}


def test_journal_entries_are_applied_once_across_restarts(site):
    site.historian.write([JournalEntry(LINE.id, at(965), "day shift", "out_of_service", GAUGE)])
    site.run(960, 975)
    site.historian.write([JournalEntry(LINE.id, at(970), "day shift", "restore", GAUGE)])  # stamped by a slow clock
    site.run(975, 990)
    site.restart()
    site.run(990, 1005)
    changes = [each for each in site.historian.read(InstrumentChange, [LINE.id], at(960), at(END)) if each.tag == GAUGE]
    assert [each.out_of_service for each in changes] == [True, False]


def damage(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def from_a_later_release(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("service.json", '{"version": 2}')


@pytest.mark.parametrize(
    ("mishap", "logged"),
    [(lambda path: path.unlink(), ""), (damage, "cannot be read"), (from_a_later_release, "has version 2")],
)
@pytest.mark.slow
def test_without_its_checkpoint_it_relearns_from_the_stored_watermark(site, caplog, mishap, logged):
    site.run(960, ONSET + 60)
    mishap(site.checkpoint)
    site.restart()
    site.run(ONSET + 60, END)
    # A new engine's later estimates are its own, but they are of the same event.
    stored, replayed = stored_events(site.historian), replayed_events()
    assert [each for each in stored if "onset" not in each] == [each for each in replayed if "onset" not in each]
    found, expected = ([each for each in events if "onset" in each] for events in (stored, replayed))
    assert {(each["id"], each.get("ended_at")) for each in found} == {(expected[-1]["id"], None)}
    for key, error in (("onset", 0), ("alarmed_at", 0), ("position", 0.01), ("rate", 0.05), ("volume", 0.1)):
        assert found[-1][key] == pytest.approx(expected[-1][key], rel=error)
    assert logged in caplog.text
    assert site.checkpoint.with_suffix(".unused").exists() == bool(logged)


def test_a_failed_instrument_stays_failed_when_the_checkpoint_is_lost(site):
    site.historian.write([InstrumentChange(LINE.id, at(955), GAUGE, "failed", "Frozen.")])
    site.checkpoint.unlink()
    site.restart()
    site.run(960, 990)
    assert {each.tag: each.status for each in site.historian.latest(InstrumentChange, [LINE.id])}[GAUGE] == "failed"
    assert site.historian.latest(Assessment, [LINE.id])[0].stations[3].pressure is None


@pytest.mark.slow
def test_a_clock_that_jumped_ahead_and_back_does_not_blind_it(site):
    site.historian.write([Health(LINE.id, at(7200), "collector", "scada", "", at(7200))])
    site.cycle(7200)
    site.now = at(960)
    site.run(960, END)
    assert_one_placed_alarm(site)


@pytest.mark.slow
def test_a_checkpoint_that_cannot_be_written_is_reported_and_stops_no_alarm(sqlite_historian, tmp_path):
    (tmp_path / "analyzer").write_text("a file where the folder should be")
    site = Site(sqlite_historian, tmp_path)
    site.run(0, END, step=600)
    assert_one_placed_alarm(site)
    assert "cannot be written" in site.heartbeat().problem


@pytest.mark.slow
def test_a_failing_line_disturbs_no_other_and_goes_on_after_the_data_that_broke_it(
    sqlite_historian, tmp_path, monkeypatch
):
    feed = Engine.feed

    def choke(engine, samples, until=None):
        if (samples.value == -777).any():
            raise ZeroDivisionError("poisoned")
        return feed(engine, samples, until)

    monkeypatch.setattr(Engine, "feed", choke)
    site = Site(sqlite_historian, tmp_path, lines=[twin("first"), LINE])
    site.run(0, 990, step=330)
    poison = Samples.from_table((GAUGE,), np.array([at(1000)]), np.array([[-777.0]]))
    sqlite_historian.write_samples({"first": poison})
    site.run(990, 1020)
    assert site.heartbeat("first").problem == "The analysis failed: ZeroDivisionError: poisoned"
    site.run(1020, END)
    assert stored_events(sqlite_historian) == replayed_events()
    assert (site.heartbeat("first").problem, site.heartbeat("first").complete_until) == ("", at(END))


def test_all_lines_are_read_in_one_call(sqlite_historian, tmp_path, monkeypatch):
    site = Site(sqlite_historian, tmp_path, lines=[twin(name) for name in "abc"])
    calls, read = [], sqlite_historian.read_samples
    monkeypatch.setattr(sqlite_historian, "read_samples", lambda spans: calls.append(set(spans)) or read(spans))
    site.run(0, 60)
    assert calls == [{"a", "b", "c"}] * 2


@pytest.mark.slow
def test_a_restart_of_influxdb_in_a_leak_loses_nothing(own_influx, tmp_path):
    with closing(open_historian(own_influx.settings())) as historian:
        site = Site(historian, tmp_path)
        site.run(0, 990, step=990)
        site.collect(990, END)
        read = historian.read_samples
        historian.read_samples = lambda spans: (read(spans), own_influx.stop())[0]  # just before the alarm is stored
        site.cycle()
        site.cycle(END + 10)
        with pytest.raises(HistorianError):
            historian.latest(Leak, [LINE.id])
        del historian.read_samples
        own_influx.start()
        site.cycle(END + 20)
        assert stored_events(historian) == replayed_events()
        assert "cannot be reached" in site.heartbeat().problem  # so that the outage is on record
        site.cycle(END + 21)
        assert site.heartbeat().problem == ""
