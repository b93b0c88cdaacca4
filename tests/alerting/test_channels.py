"""Senders, against real receivers on loopback."""

import logging

import pytest

from alerting.channels import check_channel, make_sender
from alerting.senders.attempt import DeliveryError
from alerting.settings import AlertingSettings, Apprise, Chat, Email, Smtp, Telegram
from pipeline.errors import InputError
from pipeline.toml_file import Secret
from tests.alerting.receivers import HttpReceiver, TricklingReceiver
from tests.alerting.records import START, leak
from tests.alerting.timeline import webhook

SETTINGS = AlertingSettings(via="direct")


def test_the_webhook_body_is_version_1(site):
    """Receivers depend on these keys for good."""
    site.write(leak(START))
    with HttpReceiver() as receiver:
        make_sender(SETTINGS, webhook("hook", receiver.url, token=Secret.of("t0ken")))(site.heard["duty"][0], "")
    (request,) = receiver.requests
    assert request.headers["Authorization"] == "Bearer t0ken"
    assert request.headers["Idempotency-Key"] == request.body.pop("id")
    assert request.body.pop("text").startswith("Line: North line\n")
    assert request.body == {
        "version": 1,
        "reason": "raised",
        "severity": "alarm",
        "escalated": False,
        "title": "LEAK ALARM on North line: km 45.2, between S2 and S3",
        "made_at": "2026-03-02T08:15:03Z",
        "alarms": [
            {
                "line": "north",
                "line_name": "North line",
                "id": "L1",
                "kind": "leak",
                "level": "alarm",
                "state": "unacknowledged",
                "since": "2026-03-02T08:15:00Z",
                "detail": "",
                "restarts": 0,
                "who": None,
                "shelved_until": None,
                "cause": None,
                "link": "http://127.0.0.1:8470/?line=north&alarm=L1",
                "leak": {
                    "onset": "2026-03-02T08:14:40Z",
                    "warned_at": "2026-03-02T08:15:00Z",
                    "alarmed_at": "2026-03-02T08:15:00Z",
                    "ended_at": None,
                    "position_m": 45200,
                    "position_low_m": 44900,
                    "position_high_m": 45600,
                    "between": ["S2", "S3"],
                    "rate_m3h": pytest.approx(2.4),
                    "volume_m3": 0.5,
                    "score": 80,
                    "rupture": False,
                    "procedures": ["grade_line"],
                },
            }
        ],
    }


@pytest.mark.parametrize(
    ("status", "cause"), [(302, "outage"), (400, "message"), (401, "login"), (429, "outage"), (503, "outage")]
)
def test_only_a_2xx_is_a_delivery(status, cause):
    with HttpReceiver(lambda *_: (status, {})) as receiver, pytest.raises(DeliveryError, match=str(status)) as error:
        check_channel(SETTINGS, webhook("hook", receiver.url), send=True)
    assert (error.value.cause, len(receiver.requests)) == (cause, 1)


@pytest.mark.parametrize("scheme", ["http", "json"])
def test_a_dead_receivers_secret_address_reaches_no_error_or_log(scheme, caplog):
    url = Secret.of(f"{scheme}://127.0.0.1:{HttpReceiver().port}/s3cret")
    channel = webhook("hook", url.reveal()) if scheme == "http" else Apprise(name="other", kind="apprise", url=url)
    with caplog.at_level(logging.INFO), pytest.raises(DeliveryError) as error:
        check_channel(SETTINGS, channel, send=True)
    assert "s3cret" not in f"{error.value} {error.value.__cause__} {caplog.text}"


def test_any_apprise_url_is_a_channel():
    with HttpReceiver() as receiver:
        url = Secret.of(f"json://127.0.0.1:{receiver.port}/")
        check_channel(SETTINGS, Apprise(name="other", kind="apprise", url=url), send=True)
    assert receiver.bodies[0]["title"] == "Linewalker test message"


@pytest.mark.parametrize("kind", ["webhook", "apprise", "email"])
def test_a_receiver_that_trickles_its_answer_is_reported_and_hung_up_on(kind, monkeypatch):
    monkeypatch.setattr("alerting.senders.attempt.LONGEST_ATTEMPT", 2)
    with TricklingReceiver(b"220 " if kind == "email" else b"HTTP/1.1 200 OK\r\nX-Slow: ") as receiver:
        smtp = Smtp(host="127.0.0.1", port=receiver.port, security="none", sender="a@example.com")
        channel = {
            "webhook": webhook("slow", f"http://127.0.0.1:{receiver.port}"),
            "apprise": Apprise(name="slow", kind="apprise", url=Secret.of(f"json://127.0.0.1:{receiver.port}/")),
            "email": Email(name="slow", kind="email", to=("b@example.com",)),
        }[kind]
        with pytest.raises(DeliveryError, match="did not finish its answer in 2 s"):
            check_channel(AlertingSettings(smtp=smtp), channel, send=True)
        assert receiver.hung_up.wait(30)


@pytest.mark.parametrize(
    ("kind", "url"),
    [
        ("slack", "https://hooks.slack.com/services/T000/B000/XXXX"),
        ("slack", "slack://T000/B000/XXXX"),
        ("teams", "https://x.westus.logic.azure.com:443/workflows/abc/triggers/manual/paths/invoke?sig=sign"),
        ("teams", "workflows://x.westus.logic.azure.com:443/abc/sign"),
    ],
)
def test_a_chats_address_may_be_the_services_own_or_apprises(kind, url):
    assert callable(make_sender(SETTINGS, Chat(name="chat", kind=kind, url=Secret.of(url))))


@pytest.mark.parametrize(
    "channel",
    [
        webhook("bad", "s3cret"),
        webhook("bad", "http://[s3cret"),
        webhook("bad", "http://127.0.0.1/", token=Secret.of("s3cret\nX: y")),
        Chat(name="bad", kind="slack", url=Secret.of("json://127.0.0.1/s3cret")),
        Telegram(name="bad", kind="telegram", token=Secret.of("s3cret"), chat_id="1"),
        Apprise(name="bad", kind="apprise", url=Secret.of("nothing://s3cret")),
    ],
)
def test_a_malformed_secret_is_refused_by_the_channels_name(channel, caplog):
    with pytest.raises(InputError, match="channel bad") as error:
        check_channel(SETTINGS, channel, send=False)
    assert "s3cret" not in f"{error.value} {caplog.text}"
