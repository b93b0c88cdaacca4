"""Any other service that Apprise knows. It does not say why an attempt failed, so each failure counts as an outage."""

from alerting.messages import Message
from alerting.senders import attempt
from alerting.senders.attempt import DeliveryError, Send
from alerting.settings import Apprise, Chat
from pipeline.errors import InputError


def through_apprise(channel: Apprise | Chat) -> Send:
    import apprise  # a third of a second, which other sites need not spend

    # Apprise's own log quotes receivers' replies and parts of addresses.
    apprise.logger.disabled = True
    asset = apprise.AppriseAsset(
        app_id="Linewalker", app_desc="Linewalker", image_url_mask="", image_url_logo="", async_mode=False
    )
    service = apprise.Apprise.instantiate(channel.url.reveal(), asset=asset)
    expected = {"slack": "slack", "teams": "workflow"}.get(channel.kind, "")
    if service is None or expected not in type(service).__name__.lower():
        raise InputError(f"The channel {channel.name} has no valid {channel.kind} address or key. Copy it in again.")
    service.socket_connect_timeout = max(service.socket_connect_timeout, attempt.TIMEOUT)
    service.socket_read_timeout = max(service.socket_read_timeout, attempt.TIMEOUT)
    if service.overflow_mode == apprise.OverflowMode.UPSTREAM:  # the service would refuse what is too long
        service.overflow_mode = apprise.OverflowMode.TRUNCATE
    kinds = {"alarm": apprise.NotifyType.FAILURE, "warning": apprise.NotifyType.WARNING}
    notifier = apprise.Apprise(service)

    def send(message: Message, _recipient: str) -> None:
        text = message.text.replace("\n", "\n\n") if channel.kind == "teams" else message.text
        kind = kinds.get(message.severity, apprise.NotifyType.INFO)
        # Declaring the body as text makes Apprise escape it for services that read Markdown or HTML.
        if not notifier.notify(text, message.title, kind, apprise.NotifyFormat.TEXT):
            raise DeliveryError(f"{service.service_name} did not take the message. Check the address and the login.")

    return send
