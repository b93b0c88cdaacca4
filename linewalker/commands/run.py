"""`linewalker run`."""

from linewalker.commands.options import DEFAULT_CONFIG, Config, HealthAddress, LineIds


def run(config: Config = DEFAULT_CONFIG, line: LineIds = None, health: HealthAddress = None) -> None:
    """Run the collector, analyzer, alerting and console in one process."""
    from linewalker.services import ALL, serve

    serve(ALL, config, line, health, usual_port=8471)
