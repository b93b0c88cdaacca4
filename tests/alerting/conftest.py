import pytest

from pipeline.pagerduty import ENDPOINTS
from tests.alerting.timeline import Timeline


@pytest.fixture(autouse=True)
def no_hosted_service(monkeypatch):
    """With no scheme these lead nowhere, so that a test which forgets its receiver cannot call the real one."""
    monkeypatch.setattr("alerting.senders.chat.TELEGRAM_API", "")
    monkeypatch.setattr("alerting.senders.pagerduty.ENDPOINTS", dict.fromkeys(ENDPOINTS, ""))


@pytest.fixture
def site(sqlite_historian, tmp_path) -> Timeline:
    return Timeline(sqlite_historian, tmp_path)
