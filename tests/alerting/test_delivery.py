"""The outbox and its couriers: nothing is lost, and no channel or message holds up another."""

import shutil
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from email.utils import formatdate
from pathlib import Path

import pytest

from alerting.outbox import Outbox
from alerting.service import Alerting, run_alerting
from alerting.settings import AlertingSettings
from pipeline.errors import InputError
from pipeline.records import Health
from tests.alerting.post import Post
from tests.alerting.receivers import HttpReceiver, SmtpReceiver
from tests.alerting.records import LINE, LINE_FILE, START, all_well, leak
from tests.alerting.timeline import webhook
from tests.servers import wait_for


def titles(receiver):
    return [body["title"] for body in receiver.bodies]


def test_retries_back_off_to_thirty_seconds_and_keep_their_id(tmp_path):
    times = []
    with HttpReceiver(lambda *_: (times.append(post.time) or 503, {})) as receiver:
        post = Post(tmp_path / "outbox.json", webhook("duty", receiver.url))
        post.add("alarm")
        post.run(100)
    assert times == [0, 1, 3, 7, 15, 31, 61, 91]
    assert len({request.body["id"] for request in receiver.requests}) == 1
    assert post.courier.problem == "The receiver answered HTTP 503."


def test_a_receiver_that_comes_back_gets_leaks_first_in_order_and_one_repeat(tmp_path):
    receiver = HttpReceiver()
    post = Post(tmp_path / "outbox.json", webhook("duty", receiver.url))
    post.add("instrument", "south", topic="instrument")
    post.add("raised", leak=True)
    for number in range(20):
        post.add(f"repeat {number}", leak=True, reason="repeat")
    post.add("closed", leak=True)
    post.run(40)
    with receiver:
        post.run(31)
    assert titles(receiver) == ["raised", "repeat 19", "closed", "instrument"]
    assert (post.courier.problem, Outbox(tmp_path / "outbox.json").pending("duty")) == ("", [])


@pytest.mark.parametrize("status", [500, 503])
@pytest.mark.parametrize("outage", [2, 10, 45, 400])
def test_a_lines_messages_keep_their_order_through_an_outage(tmp_path, status, outage):
    with HttpReceiver(lambda *_: (status if post.time < outage else 200, {})) as receiver:
        post = Post(tmp_path / "outbox.json", webhook("duty", receiver.url))
        post.add("another line", "south", "no_data")
        post.add("cleared", "north", "cannot_judge")
        post.add("closed", "north", leak=True)
        post.run(outage)
        post.add_alarm("new alarm", alarm="L2")
        post.run(1)
    assert titles(receiver) == ["cleared", "closed", "new alarm", "another line"]


@pytest.mark.parametrize("status", [400, 500])
def test_a_close_that_always_fails_neither_blocks_the_next_alarm_nor_follows_it(tmp_path, status):
    with HttpReceiver(lambda _method, _path, body: (status if "old" in body["title"] else 200, {})) as receiver:
        post = Post(tmp_path / "outbox.json", webhook("duty", receiver.url))
        post.add("old close", "north", leak=True)
        post.add_alarm("old alarm", alarm="L2")
        post.run(300)
        post.add_alarm("new alarm", alarm="L3")
        post.run(1)
    assert titles(receiver) == ["new alarm"]
    assert [message.title for message in post.outbox.pending("duty")] == ["old alarm"]


@pytest.mark.parametrize(("header", "wait"), [("90", 90), ("date", 90), ("86400", 900), ("soon", 1), ("nan", 1)])
def test_retry_after_is_honoured_even_by_a_new_message(tmp_path, header, wait):
    times = []

    def answer(*_):
        receiver.headers["Retry-After"] = formatdate(time.time() + 90, usegmt=True) if header == "date" else header
        times.append(post.time)
        return (429 if len(times) == 1 else 200), {}

    with HttpReceiver(answer) as receiver:
        post = Post(tmp_path / "outbox.json", webhook("duty", receiver.url))
        post.add_alarm("first")
        post.run(1)
        post.add_alarm("second", "south")
        post.run(wait)
    assert titles(receiver) == ["first", "second"]
    assert times[1] == wait or (header == "date" and times[1] < wait and times[1] > 80)  # the server's own delay


def test_a_wrong_token_is_not_hammered(tmp_path):
    with HttpReceiver(lambda *_: (401, {})) as receiver:
        post = Post(tmp_path / "outbox.json", webhook("duty", receiver.url))
        post.add_alarm("alarm")
        post.run(900)
    assert len(receiver.requests) == 4


def test_a_refused_message_is_kept_and_blocks_nothing(tmp_path):
    with HttpReceiver(lambda _method, _path, body: (400 if body["title"] == "odd" else 200, {})) as receiver:
        post = Post(tmp_path / "outbox.json", webhook("duty", receiver.url))
        post.add("odd")
        post.add("next")
        post.run(1)
    assert titles(receiver) == ["next"]
    assert [message.title for message in post.outbox.pending("duty")] == ["odd"]
    assert "400" in post.courier.problem


def test_messages_go_out_although_the_outbox_cannot_be_written(tmp_path):
    with HttpReceiver() as receiver:
        post = Post(tmp_path / "outbox.json", webhook("duty", receiver.url))
        (tmp_path / "outbox.json").mkdir()
        post.add("alarm")
        post.run(1)
    assert titles(receiver) == ["alarm"]
    assert "outbox.json" in post.outbox.problem


def test_a_version_1_outbox_opens(tmp_path):
    outbox = Outbox(Path(shutil.copy(Path(__file__).with_name("outbox-v1.json"), tmp_path)))
    assert outbox.told["north", "L1"].since == START
    assert outbox.pending("duty")[0].payload()["alarms"] == ({"id": "L1"},)


def test_a_newer_outbox_is_refused_and_a_damaged_one_is_set_aside(tmp_path):
    path = tmp_path / "outbox.json"
    path.write_text('{"version": 2}')
    with pytest.raises(InputError, match="newer release"):
        Outbox(path)
    path.write_text('{"version": 1, "told": [')
    assert Outbox(path).told == {}
    assert (tmp_path / "outbox.damaged").read_text() == '{"version": 1, "told": ['


def test_with_grafana_as_the_sender_nothing_is_sent_twice(sqlite_historian, tmp_path):
    settings = AlertingSettings(channel=(webhook("duty", "http://127.0.0.1/never-called"),))
    service = Alerting(settings, [LINE], sqlite_historian, tmp_path, lambda: START)
    sqlite_historian.write([leak(START)])
    service.step()
    assert (service.watch.alarms[LINE.id]["L1"].state, service.outbox.channels()) == ("unacknowledged", set())


def test_a_hung_and_a_dead_channel_hold_up_no_other_and_show_in_health(sqlite_historian, tmp_path, monkeypatch):
    monkeypatch.setattr("alerting.senders.attempt.TIMEOUT", 3600)
    monkeypatch.setattr("alerting.senders.attempt.LONGEST_ATTEMPT", 3600)
    monkeypatch.setattr("alerting.service.HEARTBEAT_EVERY", 1)
    monkeypatch.setattr("alerting.service.STEP_EVERY", 0.2)
    stop = threading.Event()
    with HttpReceiver() as hung, HttpReceiver() as good:
        hung.answering.clear()
        channels = (webhook("hung", hung.url), webhook("dead", HttpReceiver().url), webhook("good", good.url))
        arguments = (AlertingSettings(via="direct", channel=channels), [LINE], sqlite_historian, tmp_path, stop)
        service = threading.Thread(target=run_alerting, args=arguments)
        service.start()
        try:
            sqlite_historian.write([leak(time.time_ns())])
            wait_for(lambda: hung.requests)
            sqlite_historian.write([leak(time.time_ns(), id="L2")])
            wait_for(lambda: len(good.bodies) == 2)
            assert len(hung.requests) == 1

            def dead():
                return next(each for each in sqlite_historian.latest(Health, [LINE.id]) if each.source == "dead")

            wait_for(lambda: "cannot be reached" in dead().problem and dead().figures == {"outbox_messages": 2})
        finally:
            hung.answering.set()
            stop.set()
            service.join()


@contextmanager
def alerting_process(config):
    """Ends with kill -9."""
    process = subprocess.Popen([sys.executable, "-m", "linewalker", "alert", "--config", config, "--health", "0"])
    try:
        yield
    finally:
        process.kill()
        process.wait()


def test_kill_9_with_one_receiver_dead_and_one_in_mid_delivery_loses_nothing(sqlite_historian, tmp_path):
    hook, mail, config = HttpReceiver(), SmtpReceiver(), tmp_path / "linewalker.toml"
    (tmp_path / "hook").write_text(hook.url)
    config.write_text(f"""
        lines = ['{LINE_FILE}']
        [alerting]
        via = "direct"
        analyzer_silent_after = "1 h"
        no_data_after = "1 h"
        smtp = {{ host = "127.0.0.1", port = {mail.port}, security = "none", sender = "linewalker@example.com" }}
        channel = [
          {{ name = "hook", kind = "webhook", url = {{ file = "hook" }} }},
          {{ name = "mail", kind = "email", to = ["duty@example.com"] }},
        ]""")
    sqlite_historian.write([*all_well(time.time_ns()), leak(time.time_ns())])

    with hook:
        hook.answering.clear()
        with alerting_process(config):
            wait_for(lambda: hook.requests)
        sqlite_historian.write([leak(time.time_ns(), id="L2", position=80_000.0)])  # while nothing runs
        hook.answering.set()
        with mail, alerting_process(config):
            wait_for(lambda: len(mail.mails) >= 2 and not Outbox(tmp_path / "state" / "outbox.json").channels())

    assert [each["Subject"].split(": ")[1][:7] for each in mail.mails] == ["km 45.2", "km 80.0"]
    unanswered, again, second = hook.bodies
    assert again == unanswered
    assert second["alarms"][0]["id"] == "L2"
