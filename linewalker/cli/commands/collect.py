"""`linewalker collect`."""

from linewalker.cli.commands.options import DEFAULT_CONFIG, Config, HealthAddress, LineIds


def collect(config: Config = DEFAULT_CONFIG, line: LineIds = None, health: HealthAddress = None) -> None:
    """Run the collector: samples from the gateways into the historian."""
    from linewalker.runtime.services import serve

    serve(["collector"], config, line, health, usual_port=8472)
