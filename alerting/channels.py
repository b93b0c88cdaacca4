"""Senders: each makes one attempt at one message. Retrying is the courier's job.

Addresses and tokens are secrets, and libraries quote them in their errors, so no such error is passed on.
"""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING
from urllib.parse import quote, urlencode, urlsplit

import requests

from alerting.messages import Message, trial
from alerting.settings import AlertingSettings, Apprise, Channel, Chat, Email, PagerDuty, Smtp, Telegram, Webhook
from pipeline.errors import InputError

if TYPE_CHECKING:
    import apprise

TIMEOUT = 10.0  # [s], to connect and then to be answered

Sender = Callable[[Message], None]


class DeliveryError(Exception):
    """The message was not delivered. The text holds no secret."""

    def __init__(self, text: str, refused: bool = False) -> None:
        super().__init__(text)
        self.refused = refused  # the receiver is alive and objects to this one message


def make_sender(settings: AlertingSettings, channel: Channel) -> Sender:
    """Raises InputError if a secret is missing or malformed. Connects to nothing."""
    return _webhook(channel) if isinstance(channel, Webhook) else _apprise(apprise_service(settings, channel))


def check_channel(settings: AlertingSettings, channel: Channel, send: bool) -> None:
    """Raises InputError or DeliveryError, with the remedy. With `send`, a test message goes to the channel."""
    if isinstance(channel, Email) and not settings.smtp:
        raise InputError(f"Only Grafana can test the channel {channel.name}, as there is no [alerting.smtp].")
    sender = make_sender(settings, channel)
    if send:
        sender(trial(channel.name, time.time_ns()))


def _webhook(channel: Webhook) -> Sender:
    url = channel.url.reveal()
    headers = {"Authorization": f"Bearer {channel.token.reveal()}"} if channel.token else {}
    try:
        usable = urlsplit(url).scheme in ("http", "https") and requests.Request("POST", url, headers).prepare()
    except (ValueError, requests.RequestException):
        usable = False
    if not usable or not all(value.isascii() for value in headers.values()):
        raise InputError(f"The channel {channel.name} needs an http or https url, and a token of one ASCII line.")

    def send(message: Message) -> None:
        try:
            # A followed redirect turns the POST into a GET, which would pass for a delivery.
            with requests.post(
                url,
                json=message.payload(),
                headers=headers | {"Idempotency-Key": message.id},
                timeout=TIMEOUT,
                allow_redirects=False,
                stream=True,
            ) as reply:
                status = reply.status_code
        except requests.Timeout:
            raise DeliveryError(f"The receiver did not answer in {TIMEOUT:g} s.") from None
        except requests.exceptions.SSLError:
            raise DeliveryError("The receiver's certificate is not trusted. Set REQUESTS_CA_BUNDLE.") from None
        except requests.RequestException:
            raise DeliveryError("The receiver cannot be reached. Check the url and that it is running.") from None
        if not 200 <= status < 300:
            remedy = "" if status >= 500 else " Check the url and the token."
            raise DeliveryError(f"The receiver answered HTTP {status}.{remedy}", refused=status in (400, 413, 422))

    return send


def apprise_service(settings: AlertingSettings, channel: Channel) -> "apprise.NotifyBase":
    import apprise  # a third of a second, which a site with only webhooks need not spend

    # Apprise's own log quotes receivers' replies and parts of addresses.
    apprise.logger.disabled = True
    asset = apprise.AppriseAsset(app_id="Linewalker", app_desc="Linewalker", image_url_mask="", image_url_logo="")
    service = apprise.Apprise.instantiate(_apprise_url(settings, channel), asset=asset)
    expected = {"slack": "slack", "teams": "workflow"}.get(channel.kind, "")
    if service is None or expected not in type(service).__name__.lower():
        raise InputError(f"The channel {channel.name} has no valid {channel.kind} address or key. Copy it in again.")
    service.socket_connect_timeout = max(service.socket_connect_timeout, TIMEOUT)
    service.socket_read_timeout = max(service.socket_read_timeout, TIMEOUT)
    return service


def _apprise_url(settings: AlertingSettings, channel: Channel) -> str:
    match channel:
        case Email() if settings.smtp:
            return _mail_url(settings.smtp, channel)
        case Telegram():
            return f"tgram://{channel.token.reveal()}/{quote(channel.chat_id, safe='')}"
        case PagerDuty():  # Apprise wants an account key too, which the Events API does not use
            return f"pagerduty://{quote(channel.key.reveal(), safe='')}@unused/linewalker/leak-detection"
        case Chat() | Apprise():
            return channel.url.reveal()
    raise InputError(f"The channel {channel.name} cannot be sent through Apprise.")


def _mail_url(smtp: Smtp, channel: Email) -> str:
    # Naming the server as `smtp` stops Apprise from choosing one by the sender's domain.
    query = {"smtp": smtp.host, "from": smtp.sender, "to": ",".join(channel.to), "format": "text"}
    query["mode"] = "insecure" if smtp.security == "none" else smtp.security
    login = (
        f"{quote(smtp.user, safe='')}:{quote(smtp.password.reveal(), safe='')}@" if smtp.user and smtp.password else ""
    )
    host = f"[{smtp.host}]" if ":" in smtp.host else smtp.host
    scheme = "mailto" if smtp.security == "none" else "mailtos"
    return f"{scheme}://{login}{host}:{smtp.port}/?{urlencode(query, quote_via=quote)}"


def _apprise(service: "apprise.NotifyBase") -> Sender:
    import apprise

    kinds = {"alarm": apprise.NotifyType.FAILURE, "warning": apprise.NotifyType.WARNING}
    notifier = apprise.Apprise(service)

    def send(message: Message) -> None:
        # Declaring the body as text makes Apprise escape it for services that read Markdown or HTML.
        kind = kinds.get(message.severity, apprise.NotifyType.INFO)
        if not notifier.notify(message.text, message.title, kind, apprise.NotifyFormat.TEXT):
            raise DeliveryError(f"{service.service_name} did not take the message. Check the address and the login.")

    return send
