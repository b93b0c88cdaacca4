import pytest

from tests.alerting.timeline import Timeline


@pytest.fixture
def site(sqlite_historian, tmp_path) -> Timeline:
    return Timeline(sqlite_historian, tmp_path)
