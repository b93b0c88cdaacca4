"""`linewalker run`."""

from linewalker.cli.commands.options import DEFAULT_CONFIG, Config, HealthAddress, LineIds


def run(config: Config = DEFAULT_CONFIG, line: LineIds = None, health: HealthAddress = None) -> None:
    """Run the collector, analyzer, alerting and console in one process."""
    from linewalker.runtime.services import ALL, serve

    serve(ALL, config, line, health, usual_port=8471)
