"""`linewalker alert`."""

from linewalker.cli.commands.options import DEFAULT_CONFIG, Config, HealthAddress, LineIds


def alert(config: Config = DEFAULT_CONFIG, line: LineIds = None, health: HealthAddress = None) -> None:
    """Run alerting: alarm states, notifications and Grafana annotations."""
    from linewalker.runtime.services import serve

    serve(["alerting"], config, line, health, usual_port=8474)
