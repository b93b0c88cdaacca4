"""A courier and its real sender, on an injected clock."""

from dataclasses import replace

from alerting.channels import make_sender
from alerting.courier import Courier
from alerting.messages import trial
from alerting.outbox import Outbox
from alerting.settings import AlertingSettings
from tests.alerting.records import START


class Post:
    def __init__(self, path, channel, settings=None):
        self.time, self.outbox, self.name = 0.0, Outbox(path), channel.name
        sender = make_sender(settings or AlertingSettings(), channel)
        self.courier = Courier(channel.name, sender, self.outbox, lambda: self.time, channel.recipients)

    def add(self, title, line=None, alarm="L1", **changes):
        about = {"alarms": ({"line": line, "id": alarm},), "topic": f"{line}/{alarm}"} if line else {}
        self.outbox.add([(self.name, replace(trial(self.name, START), title=title, **about | changes))], {})

    def add_alarm(self, title, line="north", alarm="L1"):
        self.add(title, line, alarm, leak=True, reason="raised", severity="alarm")

    def run(self, seconds):
        for _ in range(seconds):
            while self.courier.attempt():
                pass
            self.time += 1
