"""E-mail over SMTP: a mail of its own for each recipient, to the address exactly as it was written."""

import base64
import email.policy
import re
import smtplib
import ssl
import zlib
from contextlib import closing, suppress
from email.message import EmailMessage
from email.utils import formatdate, quote

import idna

from alerting.messages import Message
from alerting.senders import attempt
from alerting.senders.attempt import Cause, DeliveryError, Send
from alerting.settings import Smtp
from pipeline.text import printable

_NEEDS_NO_QUOTES = re.compile(r'[^"()\[\]:\\]+|"([^"\\]|\\.)*"')  # RFC 5321's Dot-string, or a Quoted-string


def mail(smtp: Smtp) -> Send:
    password = smtp.password.reveal() if smtp.password else ""

    def send(message: Message, recipient: str) -> None:
        try:
            with closing(_connect(smtp)) as server:
                _greet(server, smtp.security)
                if smtp.user is not None:
                    _log_in(server, smtp.user, password)
                _hand_over(server, message, _mailbox(smtp.sender), _mailbox(recipient))
                with suppress(OSError):  # it is delivered, and waiting for a reply could only make it seem otherwise
                    server.putcmd("QUIT")
        except ssl.SSLCertVerificationError:
            raise DeliveryError("The mail server's certificate is not trusted. Set SSL_CERT_FILE.") from None
        except (ssl.SSLError, smtplib.SMTPNotSupportedError):
            raise DeliveryError(f'The mail server does not offer "{smtp.security}". Check security and port.') from None
        except smtplib.SMTPResponseException as error:
            raise DeliveryError(f"The mail server answered {_reply(error.smtp_code, error.smtp_error)}.") from None
        except OSError:
            raise DeliveryError("The mail server does not answer. Check host, port and security.") from None

    return send


def _connect(smtp: Smtp) -> smtplib.SMTP:
    if smtp.security == "ssl":
        return smtplib.SMTP_SSL(smtp.host, smtp.port, timeout=attempt.TIMEOUT, context=ssl.create_default_context())
    return smtplib.SMTP(smtp.host, smtp.port, timeout=attempt.TIMEOUT)


def _greet(server: smtplib.SMTP, security: str) -> None:
    if security == "starttls":
        server.starttls(context=ssl.create_default_context())
    server.ehlo_or_helo_if_needed()


def _log_in(server: smtplib.SMTP, user: str, password: str) -> None:
    """By PLAIN where it is offered: `login` would try a wrong password by each mechanism in turn, and only in ASCII."""
    try:
        if "PLAIN" in server.esmtp_features.get("auth", "").upper().split():
            code, _ = server.docmd("AUTH PLAIN", base64.b64encode(f"\0{user}\0{password}".encode()).decode())
        else:
            code, _ = server.login(user, password)
    except smtplib.SMTPResponseException as error:
        code = error.smtp_code
    except smtplib.SMTPServerDisconnected:
        raise
    except (smtplib.SMTPException, UnicodeError):
        raise DeliveryError("The mail server offers no way to log in so. Check security and user.", "login") from None
    if code != 235:
        text = f"The mail server refused the login with {code}. Check user and password."
        raise DeliveryError(text, "login" if code >= 500 else "outage")


def _mailbox(address: str) -> str:
    """As SMTP spells it. A domain has an ASCII form, and the name before it has none."""
    name, _, domain = address.rpartition("@")
    if not domain.isascii():
        with suppress(idna.IDNAError):
            domain = idna.encode(domain, uts46=True).decode()
    return f"{name}@{domain}" if _NEEDS_NO_QUOTES.fullmatch(name) else f'"{quote(name)}"@{domain}'


def _hand_over(server: smtplib.SMTP, message: Message, sender: str, recipient: str) -> None:
    """Gives the commands itself, since `sendmail` parses each address and may come out with another."""
    international = not (sender + recipient).isascii()
    if international and not server.has_extn("smtputf8"):
        raise DeliveryError("The mail server takes only ASCII addresses, as it lacks SMTPUTF8.", "recipient")
    server.command_encoding = "utf-8"
    _expect(server.docmd(f"MAIL FROM:<{sender}>", "SMTPUTF8" if international else ""), "sender", "login")
    _expect(server.docmd(f"RCPT TO:<{recipient}>"), "address", "recipient")
    _expect(server.data(_content(message, sender, recipient, international)), "message", "message")


def _expect(reply: tuple[int, bytes], subject: str, if_permanent: Cause) -> None:
    if not 200 <= reply[0] < 300:
        text = f"The mail server refused the {subject}: {_reply(*reply)}."
        raise DeliveryError(text, if_permanent if reply[0] >= 500 else "outage")


def _reply(code: int, text: bytes | str) -> str:
    words = text.decode(errors="replace") if isinstance(text, bytes) else text
    return f"{code} {printable(' '.join(words.split())[:120])}".rstrip(". ")


def _content(message: Message, sender: str, recipient: str, international: bool) -> bytes:
    content = EmailMessage(email.policy.SMTPUTF8 if international else email.policy.SMTP)
    content["From"] = f"Linewalker <{sender}>"
    content["To"] = recipient
    content["Subject"] = message.title.replace("=?", "= ?")  # which would start an encoded word
    content["Date"] = formatdate(usegmt=True)
    content["Message-ID"] = f"<{message.id}.{zlib.crc32(recipient.encode()):x}@linewalker.invalid>"
    content["Auto-Submitted"] = "auto-generated"
    content.set_content(message.text, cte="quoted-printable")
    return content.as_bytes()
