"""E-mail, against a real SMTP server on loopback."""

import datetime
import ipaddress
import ssl
from dataclasses import replace

import pytest
from aiosmtpd.smtp import AuthResult
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from alerting.channels import check_channel, make_sender
from alerting.outbox import Outbox
from alerting.senders.attempt import DeliveryError
from alerting.settings import AlertingSettings, Email, Smtp
from pipeline.toml_file import Secret
from tests.alerting.post import Post
from tests.alerting.receivers import SmtpReceiver
from tests.alerting.records import LINE, START, leak
from tests.alerting.timeline import Timeline

pytestmark = pytest.mark.filterwarnings("ignore:Session.login_data")
GOOD, GONE = "duty+north@example.com", "gone@example.com"


def mail(*to):
    return Email(name="mail", kind="email", to=to)


def settings(server, security="none", **login):
    smtp = Smtp(host="127.0.0.1", port=server.port, security=security, sender="linewalker@example.com", **login)
    return AlertingSettings(via="direct", smtp=smtp)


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


def test_mail_is_plain_text_and_a_name_cannot_add_a_header_or_a_row(sqlite_historian, tmp_path):
    name = "Север <b>&\r\nBcc: other@example.com =?utf-8?q?=0ACc:_x?="
    site = Timeline(sqlite_historian, tmp_path, [replace(LINE, name=name)])
    site.write(leak(START))
    with SmtpReceiver() as server:
        make_sender(settings(server), mail(GOOD))(site.heard["duty"][0], GOOD)
    (received,) = server.mails
    assert (received.get_content_type(), received["Bcc"], received["Cc"]) == ("text/plain", None, None)
    assert received["Subject"].startswith(r"LEAK ALARM on Север <b>&\r\nBcc:")
    assert received.get_content().splitlines()[:2] == [
        r"Line: Север <b>&\r\nBcc: other@example.com =?utf-8?q?=0ACc:_x?=",
        "Place: km 45.2, between S2 and S3",
    ]


def test_each_address_reaches_the_server_as_written():
    plain = ["o'brien@example.com", "+4712345678@sms.example.com", "jürgen@example.com", "a%b/c=d&#@example.com"]
    plain += ["Duty@Example.com", "root@localhost", "ops@[127.0.0.1]"]
    # RFC 5321 has a name with brackets quoted, and the A-label is that of RFC 5891.
    spelt = {"duty(north)@example.com": '"duty(north)"@example.com', "a@straße.example": "a@xn--strae-oqa.example"}
    with SmtpReceiver() as server:
        check_channel(settings(server), mail(*plain, *spelt), send=True)
    assert server.recipients == [*plain, *spelt.values()]


def test_an_address_that_the_server_cannot_carry_is_reported_and_not_dropped():
    with SmtpReceiver(enable_SMTPUTF8=False) as server, pytest.raises(DeliveryError) as error:
        check_channel(settings(server), mail("jürgen@example.com", GOOD), send=True)
    assert str(error.value).startswith("To jürgen@example.com: The mail server takes only ASCII")
    assert server.recipients == [GOOD]


@pytest.mark.parametrize(("reply", "tries"), [("550 5.1.1 No such user", 1), ("451 4.7.1 Greylisted", 8)])
def test_a_refused_address_is_reported_and_retried_alone_even_after_a_restart(tmp_path, reply, tries):
    with SmtpReceiver() as server:
        server.refusals[GONE] = reply
        post = Post(tmp_path / "outbox.json", mail(GONE, GOOD), settings(server))
        post.add_alarm("alarm")
        post.run(100)
        assert (server.recipients, server.refused) == ([GOOD], [GONE] * tries)
        assert post.courier.problem == f"To {GONE}: The mail server refused the address: {reply}."

        post = Post(tmp_path / "outbox.json", mail(GONE, GOOD), settings(server))
        post.add("acknowledged", "north")
        post.run(1)
        server.refusals.clear()
        post.run(120)
    assert [(each["To"], each["Subject"]) for each in server.mails] == [
        (GOOD, "alarm"),
        (GOOD, "acknowledged"),
        (GONE, "alarm"),
        (GONE, "acknowledged"),
    ]
    assert (post.courier.problem, Outbox(tmp_path / "outbox.json").channels()) == ("", set())


def test_little_is_kept_for_an_address_that_is_gone_and_nothing_once_it_leaves_the_settings(tmp_path, monkeypatch):
    monkeypatch.setattr("alerting.courier.MOST_KEPT_REFUSED", 3)
    with SmtpReceiver() as server:
        server.refusals[GONE] = "550 No such user"
        post = Post(tmp_path / "outbox.json", mail(GONE, GOOD), settings(server))
        for number in range(5):
            post.add_alarm(str(number))
            post.run(1)
    assert (len(server.mails), [each.title for each in post.outbox.pending("mail")]) == (5, ["2", "3", "4"])
    assert Post(tmp_path / "outbox.json", mail(GOOD), settings(server)).outbox.pending("mail") == []


def test_a_wrong_password_is_tried_seldom_but_at_once_for_a_new_leak(tmp_path):
    times, accepted = [], False

    def authenticate(*_):
        times.append(post.time)
        return AuthResult(success=accepted, handled=False)

    with SmtpReceiver(authenticator=authenticate, auth_require_tls=False) as server:
        login = settings(server, user="alarms", password=Secret.of("s3cret"))
        post = Post(tmp_path / "outbox.json", mail(GOOD, "second@example.com"), login)
        post.add_alarm("first")
        for _ in range(3):
            post.run(300)
            post.add("repeat", "north", leak=True, reason="repeat")
        assert times == [0, 120, 360, 840]
        assert "refused the login with 535" in post.courier.problem
        accepted = True
        post.add_alarm("second", alarm="L2")
        post.run(1)
    assert (len(server.mails), post.courier.problem) == (6, "")


@pytest.mark.parametrize("security", ["starttls", "ssl"])
def test_mail_logs_in_over_tls_and_only_to_a_trusted_server(security, certificate, monkeypatch):
    context, logins = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), []
    context.load_cert_chain(certificate)

    def authenticate(_server, _session, _envelope, _mechanism, login):
        logins.append((login.login.decode(), login.password.decode()))
        return AuthResult(success=True)

    options = {
        "starttls": {"tls_context": context, "require_starttls": True, "auth_exclude_mechanism": ["PLAIN"]},
        "ssl": {"ssl_context": context, "auth_require_tls": False},
    }
    password = "p@ss/w:rd%41 +#?" + ("ü" if security == "ssl" else "")
    with SmtpReceiver(authenticator=authenticate, **options[security]) as server:
        login = settings(server, security, user="alarms@example.com", password=Secret.of(password))
        with pytest.raises(DeliveryError, match="not trusted"):
            check_channel(login, mail(GOOD), send=True)
        assert logins == []
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        check_channel(login, mail(GOOD), send=True)
    assert (logins, len(server.mails)) == ([("alarms@example.com", password)], 1)


def test_a_server_without_starttls_gets_no_mail_in_the_clear():
    with SmtpReceiver() as server, pytest.raises(DeliveryError, match='does not offer "starttls"'):
        check_channel(settings(server, "starttls"), mail(GOOD), send=True)
    assert server.mails == []


@pytest.mark.parametrize(
    ("given", "port"), [({}, 587), ({"security": "ssl"}, 465), ({"security": "ssl", "port": 587}, 587)]
)
def test_the_port_follows_the_security_as_in_rfc_8314(given, port):
    assert Smtp(host="mail", sender="a@example.com", **given).port == port
