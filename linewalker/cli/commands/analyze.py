"""`linewalker analyze`."""

from linewalker.cli.commands.options import DEFAULT_CONFIG, Config, HealthAddress, LineIds


def analyze(config: Config = DEFAULT_CONFIG, line: LineIds = None, health: HealthAddress = None) -> None:
    """Run the analyzer: samples from the historian, and events back into it."""
    from linewalker.runtime.services import serve

    serve(["analyzer"], config, line, health, usual_port=8473)
