"""Records that are damaged, stamped ahead of the clock or merely many must not cost a page."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from historian.influx_server import InfluxServer
from historian.stores import open_historian
from linewalker.cli import app
from pipeline.records import Health, InstrumentChange, JournalEntry, Leak
from pipeline.times import SECOND
from tests.alerting.records import LINE, LINE_FILE, START, all_well, assessment, heartbeat, leak, warning
from tests.alerting.timeline import Timeline

DAY = 86_400 * SECOND
OLD = leak(START - DAY, id="old")
CLOSE = JournalEntry(LINE.id, OLD.at + SECOND, "night shift", "close", "old", cause="false", seen=OLD.at)


def titles(site):
    return [each.title.split(" on ")[0] for each in site.heard["duty"] if each.reason == "raised"]


def damage(path, holding: bytes, change):
    with closing(sqlite3.connect(path)) as database, database:
        bodies = database.execute("SELECT rowid, CAST(body AS BLOB) FROM record ORDER BY time DESC")
        number, body = next(row for row in bodies if holding in row[1])
        database.execute("UPDATE record SET body = CAST(? AS TEXT) WHERE rowid = ?", (change(body), number))
    return number


def test_no_one_damaged_byte_of_a_journal_record_stops_a_new_leaks_page(sqlite_historian, tmp_path):
    path = tmp_path / "linewalker.db"
    sqlite_historian.write([OLD, CLOSE, leak(START), *all_well(START)])
    with closing(sqlite3.connect(path)) as database:
        number, body = database.execute("SELECT rowid, body FROM record WHERE body LIKE '%night%'").fetchone()
        database.execute("PRAGMA synchronous = OFF")
        for place in range(len(body)):
            wrong = body[:place].encode() + b'\xff."x'[place % 4 :][:1] + body[place + 1 :].encode()
            with database:
                database.execute("UPDATE record SET body = CAST(? AS TEXT) WHERE rowid = ?", (wrong, number))
            site = Timeline(sqlite_historian, tmp_path, background=lambda _: [])
            assert any(each.alarms[0]["id"] == "L1" for each in site.heard["duty"]), wrong
            (tmp_path / "outbox.json").unlink()


def test_damage_is_reported_in_health_and_fails_check(sqlite_historian, tmp_path):
    sqlite_historian.write([OLD, CLOSE])
    number = damage(tmp_path / "linewalker.db", b"night", lambda body: body.replace(b'"false"', b'"falze"'))
    Timeline(sqlite_historian, tmp_path)
    named = f"the journal record of north at 2026-03-01 08:15:01 UTC (rowid {number})"
    assert named in sqlite_historian.latest(Health, [LINE.id], service="alerting")[0].problem
    (tmp_path / "linewalker.toml").write_text(f"lines = ['{LINE_FILE}']")
    result = CliRunner().invoke(app, ["check", "--config", str(tmp_path / "linewalker.toml")])
    assert result.exit_code == 1 and f"FAIL  historian: {named} is damaged" in result.output


def test_a_leak_whose_last_revision_is_damaged_is_still_paged(sqlite_historian, tmp_path):
    sqlite_historian.write([OLD, replace(OLD, at=OLD.at + SECOND)])
    damage(tmp_path / "linewalker.db", b"onset", lambda body: body[:-1])
    assert titles(Timeline(sqlite_historian, tmp_path)) == ["LEAK ALARM"]


def test_a_point_in_influxdb_that_is_no_record_is_left_out_and_named(influx, tmp_path):
    settings = influx.settings()
    with closing(InfluxServer(settings)) as server, closing(open_historian(settings)) as historian:
        historian.write([leak(START)])
        server.write(settings.bucket, [f'setup,line=north,id=x tags="[",field_count=2i {OLD.at}'])
        assert titles(Timeline(historian, tmp_path)) == ["LEAK ALARM"]
        assert historian.damaged() == ["the setup record of north at 2026-03-01 08:15:00 UTC"]


def test_a_new_leak_is_paged_while_the_rest_of_the_historian_cannot_be_read(sqlite_historian, tmp_path):
    """A query of the journal fails here on a name that is not UTF-8, as it would on a broken page of the file."""
    sqlite_historian.write([OLD, CLOSE])
    with closing(sqlite3.connect(tmp_path / "linewalker.db")) as database, database:
        database.execute("UPDATE series SET key = CAST(x'ff' AS TEXT) WHERE measurement = 'journal'")
    site = Timeline(sqlite_historian, tmp_path)
    site.write(leak(site.now))
    site.service.glance()
    site.wait(3)
    assert site.service.watch.unreadable
    assert titles(site) == ["LEAK ALARM"]


def be_a_day_ahead(site, meanwhile=lambda: None):
    site.now += DAY
    site.wait(3)
    meanwhile()
    site.wait(9, step=3)
    site.now -= DAY


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("records", "title"),
    [
        (lambda at: [], "Analyzer silent"),
        (lambda at: [heartbeat(at, data_age=(at - START) / SECOND)], "No data"),
        (lambda at: [heartbeat(at), assessment(at, sensitivity=None, fault=True)], "Cannot judge"),
    ],
)
def test_a_fault_is_paged_after_the_clock_was_a_day_ahead(historian, tmp_path, records, title, restart):
    site = Timeline(historian, tmp_path)
    be_a_day_ahead(site, site.restart if restart else lambda: None)
    site.background = records
    site.wait(210)
    assert titles(site) == [title]


def test_what_was_raised_and_answered_while_the_clock_was_ahead_hides_no_later_fault(site):
    well, site.background = site.background, lambda at: []
    site.wait(90)
    be_a_day_ahead(site, lambda: site.do("acknowledge", "analyzer_silent"))
    site.background = well
    site.wait(400)
    assert site.reasons()[-1] == "cleared"
    site.background = lambda at: []
    site.wait(120)
    assert (site.state("analyzer_silent"), titles(site)) == ("unacknowledged", ["Analyzer silent"] * 2)


def test_a_shelf_and_an_escalation_do_not_wait_for_the_day_to_pass(site):
    site.write(leak(START))
    be_a_day_ahead(site, lambda: (site.do("shelve", minutes=5), site.write(leak(START, id="L2"))))
    site.wait(1000)
    assert site.state() == "unacknowledged"
    assert "L2" in [each.alarms[0]["id"] for each in site.heard["manager"] if each.reason == "escalated"]


@pytest.mark.parametrize("restart", [False, True])
def test_a_record_stamped_ahead_hides_no_later_alarm_or_failure(site, restart):
    first = warning(START)
    site.write(first, replace(first, at=START + DAY), InstrumentChange(LINE.id, START + DAY, "S2.PT", "good", ""))
    site.historian.write([replace(first, at=site.now, alarmed_at=site.now)])
    site.historian.write([InstrumentChange(LINE.id, site.now, "S2.PT", "failed", "")])
    if restart:
        site.now += 600 * SECOND
        site.restart()
    site.wait(3)
    assert titles(site) == ["Possible leak", "LEAK ALARM", "Instrument failed"]


@pytest.mark.parametrize("last_assessed", [None, START - 3600 * SECOND])
def test_past_leaks_are_not_read_again_while_a_line_is_behind(sqlite_historian, tmp_path, monkeypatch, last_assessed):
    past = [warning(OLD.at + number * SECOND, id=f"L{number}", ended_at=START) for number in range(300)]
    sqlite_historian.write([*past, *(all_well(last_assessed) if last_assessed else ())])
    site, fetched = Timeline(sqlite_historian, tmp_path, background=lambda at: []), []

    def counted(read):
        return lambda *arguments, **tags: (found := read(*arguments, **tags), fetched.extend(found))[0]

    for name in ("read", "latest"):
        monkeypatch.setattr(sqlite_historian, name, counted(getattr(sqlite_historian, name)))
    site.wait(90, step=9)
    assert sum(isinstance(each, Leak) for each in fetched) <= 10  # the newest, at each step
    site.write(leak(START - 1800 * SECOND, id="late"))
    assert titles(site)[-1] == "LEAK ALARM"
