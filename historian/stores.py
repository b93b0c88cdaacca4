"""Opens the store that the settings name."""

from historian.interface import Historian
from historian.settings import HistorianSettings


def open_historian(settings: HistorianSettings) -> Historian:
    """Touches neither server nor file until the first call, so that a service can start while the store is down."""
    if settings.url is None:
        from historian.sqlite import SqliteHistorian

        return SqliteHistorian(settings)
    from historian.influx import InfluxHistorian  # influxdb-client takes a third of a second to import

    return InfluxHistorian(settings)
