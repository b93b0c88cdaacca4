"""Slack, Teams, Telegram and PagerDuty, against receivers on loopback that enforce their documented limits."""

from dataclasses import replace

import pytest

from alerting.channels import check_channel, make_sender
from alerting.messages import trial
from alerting.senders import pagerduty
from alerting.senders.attempt import DeliveryError
from alerting.settings import AlertingSettings, Apprise, Chat, PagerDuty, Telegram
from pipeline.records import InstrumentChange, JournalEntry
from pipeline.toml_file import Secret
from tests.alerting import hosted
from tests.alerting.receivers import HttpReceiver
from tests.alerting.records import LINE, START, leak
from tests.alerting.timeline import Timeline, webhook

SETTINGS = AlertingSettings(via="direct")
PAGER = PagerDuty(name="pager", kind="pagerduty", key=Secret.of("0" * 32))
MARKUP = "<!channel> *A*_1_ [x](y) & 🛢"


def bot(chat_id):
    return Telegram(name="bot", kind="telegram", token=Secret.of("123456789:abc_DEF"), chat_id=chat_id)


def failed(at, tags, reason="its reading has stood still while its neighbours moved"):
    return [InstrumentChange(LINE.id, at, tag, "failed", reason) for tag in tags]


def rows_shown(kind, body):
    """What a reader sees. Slack and Telegram must be told of no markup, and a TextRun has none."""
    if kind == "teams":
        blocks = body["attachments"][0]["content"]["body"]
        assert {(block["type"], run["type"]) for block in blocks for run in block["inlines"]} == {
            ("RichTextBlock", "TextRun")
        }
        return [block["inlines"][0]["text"] for block in blocks]
    if kind == "slack":
        assert body["mrkdwn"] is False
        return body["text"].replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&").splitlines()
    assert "parse_mode" not in body
    return body["text"].splitlines()


@pytest.fixture(params=["slack", "teams", "telegram"])
def shown(request, monkeypatch):
    """Sends a message to a chat service, and gives its rows."""
    kind = request.param
    with HttpReceiver(getattr(hosted, kind)) as receiver:
        monkeypatch.setattr("alerting.senders.chat.TELEGRAM_API", receiver.url)
        channel = bot(-100) if kind == "telegram" else Chat(name="chat", kind=kind, url=Secret.of(receiver.url))

        def send(message):
            make_sender(SETTINGS, channel)(message, channel.recipients[0])
            return [row for row in rows_shown(kind, receiver.bodies[-1]) if row]

        yield send


def test_a_chat_shows_each_row_apart_and_names_as_typed(shown, sqlite_historian, tmp_path):
    site = Timeline(sqlite_historian, tmp_path, [replace(LINE, name=MARKUP)])
    site.write(leak(START))
    (message,) = site.heard["duty"]
    assert shown(message) == [message.title, *filter(None, message.text.splitlines())]


def test_a_message_that_is_too_long_keeps_its_start_its_time_and_a_link(shown, sqlite_historian, tmp_path):
    site = Timeline(sqlite_historian, tmp_path, [replace(LINE, name=MARKUP * 300)])
    site.write(*failed(START, LINE.tags, "🛢🛢&" * 2000))
    title, *_, rest, time = shown(site.heard["duty"][0])
    assert title.startswith("Instrument failed on <!channel>")
    assert title.endswith(": 7 instruments")
    assert rest.startswith("The rest is in the console. http://127.0.0.1:8470/?line=north")
    assert time == "As of 2026-03-02 08:15:03 UTC."


def test_each_telegram_chat_is_a_recipient_and_may_name_a_topic(monkeypatch):
    with HttpReceiver(hosted.telegram) as receiver:
        monkeypatch.setattr("alerting.senders.chat.TELEGRAM_API", receiver.url)
        with pytest.raises(DeliveryError, match=r"^To left: The receiver answered HTTP 403"):
            check_channel(SETTINGS, bot("left,-1001234:7, @duty"), send=True)
    assert [(body["chat_id"], body.get("message_thread_id")) for body in receiver.bodies] == [
        (-1001234, 7),
        ("@duty", None),
    ]


def test_an_apprise_service_gets_no_more_than_it_says_that_it_takes():
    """Apprise gives its JSON service the limit of 32,768 characters."""
    with HttpReceiver() as receiver:
        channel = Apprise(name="other", kind="apprise", url=Secret.of(f"json://127.0.0.1:{receiver.port}/"))
        make_sender(SETTINGS, channel)(replace(trial("other", START), text="x" * 40_000), "")
    assert len(receiver.bodies[0]["message"]) == 32_768


@pytest.fixture
def paging(sqlite_historian, tmp_path):
    """Makes a site with a PagerDuty channel, and a function that delivers to it what is new."""
    service = hosted.PagerDutyEvents()
    with HttpReceiver(service) as receiver:

        def make(lines=(LINE,), **changes):
            channel = PAGER.model_copy(update=changes)
            pagerduty.ENDPOINTS[channel.region] = receiver.url
            duty = webhook("duty", "http://127.0.0.1/never-called")
            site = Timeline(sqlite_historian, tmp_path, lines, channel=(duty, channel))

            def deliver():
                while site.heard["pager"]:
                    make_sender(SETTINGS, channel)(site.heard["pager"].pop(0), "")
                return list(service.open.values())

            return site, deliver, service.pages

        yield make


@pytest.mark.parametrize("region", ["us", "eu"])
def test_a_leak_is_one_alert_through_its_repeats_and_a_restart_and_follows_the_console(paging, region):
    site, deliver, pages = paging(region=region)
    site.write(leak(START))
    site.wait(400)
    site.restart()
    site.wait(600)
    assert (deliver(), pages) == (["triggered"], ["LEAK ALARM on North line: km 45.2, between S2 and S3"])
    site.do("acknowledge")
    assert deliver() == ["acknowledged"]
    site.do("close", cause="leak")
    assert (deliver(), len(pages)) == ([], 1)


def test_an_acknowledged_leak_that_ruptures_or_leaves_its_shelf_pages_again(paging):
    site, deliver, pages = paging()
    site.write(leak(START))
    site.do("acknowledge")
    site.write(replace(leak(START), at=site.now, rupture=True))
    assert (deliver(), len(pages)) == (["triggered"], 2)
    assert "RUPTURE" in pages[1]
    site.do("shelve", minutes=1)
    assert deliver() == []
    site.wait(60)
    assert (deliver(), len(pages)) == (["triggered"], 3)


def test_instruments_that_fail_together_are_one_alert_until_the_last_is_over(paging):
    site, deliver, pages = paging([replace(LINE, name="North " * 300)])
    site.write(*failed(START, LINE.tags[:5]))
    assert (deliver(), len(pages)) == (["triggered"], 1)
    assert pages[0].endswith(": 5 instruments")
    site.write(*(InstrumentChange(LINE.id, site.now, tag, "good", "") for tag in LINE.tags[:4]))
    site.wait(400)
    assert deliver() == ["triggered"]
    site.write(JournalEntry(LINE.id, site.now, "operator", "acknowledge", LINE.tags[4]))
    site.wait(60)
    assert deliver() == ["acknowledged"]
    site.write(InstrumentChange(LINE.id, site.now, LINE.tags[4], "good", ""))
    site.wait(400)
    assert (deliver(), len(pages)) == ([], 1)


def test_an_escalation_channel_is_paged_only_then_and_its_alert_is_resolved(paging):
    site, deliver, pages = paging(escalation=True)
    site.write(leak(START))
    site.wait(870)
    assert deliver() == []
    site.wait(60)
    assert deliver() == ["triggered"]
    site.do("close", cause="false")
    assert (deliver(), len(pages)) == ([], 1)
