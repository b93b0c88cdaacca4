from contextlib import closing

import pytest

from historian.stores import open_historian
from tests.grafana import story
from tests.grafana.reading import Files


@pytest.fixture(scope="session")
def told(influx) -> Files:
    """The files of the story's site, over a historian that holds the story."""
    settings = influx.settings()
    with closing(open_historian(settings)) as historian:
        story.fill(historian)
    return Files(settings, story.LINES, story.NOW)
