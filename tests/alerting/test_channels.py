"""Senders, against real receivers on loopback. Hosted services are only set up here, and never called."""

import datetime
import ipaddress
import logging
import ssl
from dataclasses import replace

import pytest
from aiosmtpd.smtp import AuthResult
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from alerting.channels import DeliveryError, apprise_service, check_channel, make_sender
from alerting.messages import trial
from alerting.settings import AlertingSettings, Apprise, Chat, Email, PagerDuty, Smtp, Telegram
from pipeline.errors import InputError
from pipeline.toml_file import Secret
from tests.alerting.receivers import HttpReceiver, SmtpReceiver
from tests.alerting.records import LINE, START, leak
from tests.alerting.timeline import Timeline, webhook

SETTINGS = AlertingSettings(via="direct")
MAIL = Email(name="mail", kind="email", to=("duty+north@example.com", "second@example.com"))


def mail_settings(server, security="none", **login):
    smtp = Smtp(host="127.0.0.1", port=server.port, security=security, sender="linewalker@example.com", **login)
    return AlertingSettings(via="direct", smtp=smtp)


def test_the_webhook_body_is_version_1(site):
    """Receivers depend on these keys for good."""
    site.write(leak(START))
    with HttpReceiver() as receiver:
        make_sender(SETTINGS, webhook("hook", receiver.url, token=Secret.of("t0ken")))(site.heard["duty"][0])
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


@pytest.mark.parametrize(("status", "refused"), [(302, False), (400, True), (401, False), (429, False), (503, False)])
def test_only_a_2xx_is_a_delivery(status, refused):
    with HttpReceiver(lambda *_: (status, {})) as receiver, pytest.raises(DeliveryError, match=str(status)) as error:
        check_channel(SETTINGS, webhook("hook", receiver.url), send=True)
    assert (error.value.refused, len(receiver.requests)) == (refused, 1)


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


def test_mail_is_plain_text_and_a_name_cannot_add_a_header_or_a_row(sqlite_historian, tmp_path):
    name = "Север <b>&\r\nBcc: other@example.com"
    site = Timeline(sqlite_historian, tmp_path, [replace(LINE, name=name)])
    site.write(leak(START))
    with SmtpReceiver() as server:
        make_sender(mail_settings(server), MAIL)(site.heard["duty"][0])
    assert server.recipients == list(MAIL.to)
    mail = server.mails[0]
    assert (mail.get_content_type(), mail["Bcc"]) == ("text/plain", None)
    assert mail["Subject"].startswith(r"LEAK ALARM on Север <b>&\r\nBcc:")
    assert mail.get_content().splitlines()[:2] == [
        r"Line: Север <b>&\r\nBcc: other@example.com",
        "Place: km 45.2, between S2 and S3",
    ]


@pytest.fixture
def certificate(tmp_path):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name, day = x509.Name.from_rfc4514_string("CN=mail"), datetime.timedelta(1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    address = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    signed = builder.add_extension(address, critical=False).sign(key, hashes.SHA256())
    pem, path = serialization.Encoding.PEM, tmp_path / "mail.pem"
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(private + signed.public_bytes(pem))
    return path


@pytest.mark.filterwarnings("ignore:Session.login_data")
def test_mail_logs_in_over_starttls_and_only_to_a_trusted_server(certificate, monkeypatch):
    context, logins = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), []
    context.load_cert_chain(certificate)

    def authenticate(_server, _session, _envelope, _mechanism, login):
        logins.append((login.login.decode(), login.password.decode()))
        return AuthResult(success=True)

    password = "p@ss/w:rd%41 +#?"
    with SmtpReceiver(tls_context=context, require_starttls=True, authenticator=authenticate) as server:
        settings = mail_settings(server, "starttls", user="alarms@example.com", password=Secret.of(password))
        with pytest.raises(DeliveryError):
            make_sender(settings, MAIL)(trial("mail", START))
        assert logins == []
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        make_sender(settings, MAIL)(trial("mail", START))
    assert (logins[0], len(server.mails)) == (("alarms@example.com", password), 2)


def test_a_senders_domain_does_not_choose_the_mail_server():
    smtp = Smtp(host="127.0.0.1", port=2525, security="none", sender="alarms@gmail.com")
    service = apprise_service(AlertingSettings(smtp=smtp), MAIL)
    assert (service.smtp_host, service.port, service.secure_mode) == ("127.0.0.1", 2525, "insecure")


def test_pagerduty_is_called_but_not_woken_for_an_acknowledgement_or_a_close(sqlite_historian, tmp_path):
    pager = PagerDuty(name="pager", kind="pagerduty", key=Secret.of("0" * 32))
    site = Timeline(sqlite_historian, tmp_path, channel=(webhook("duty", "http://127.0.0.1/never-called"), pager))
    site.write(leak(START))
    site.do("acknowledge")
    site.do("close", cause="test")
    assert (site.reasons("duty"), site.reasons("pager")) == (["raised", "acknowledged", "closed"], ["raised"])


def test_hosted_services_are_set_up_from_what_their_own_pages_give():
    """The shapes are those that Apprise's plugins document."""
    slack = Chat(name="a", kind="slack", url=Secret.of("https://hooks.slack.com/services/T000/B000/XXXX"))
    flow = "https://x.westus.logic.azure.com:443/workflows/abc/triggers/manual/paths/invoke?api-version=1&sig=sign"
    teams = Chat(name="b", kind="teams", url=Secret.of(flow))
    telegram = Telegram(name="c", kind="telegram", token=Secret.of("123456789:abc_DEF"), chat_id=-1001234)
    pagerduty = PagerDuty(name="d", kind="pagerduty", key=Secret.of("0" * 32))

    assert apprise_service(SETTINGS, slack).token_c == "XXXX"
    assert apprise_service(SETTINGS, teams).signature == "sign"
    bot = apprise_service(SETTINGS, telegram)
    assert (bot.bot_token, bot.targets[0][0]) == ("123456789:abc_DEF", -1001234)
    assert apprise_service(SETTINGS, pagerduty).integration_key == "0" * 32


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
