"""`linewalker console`."""

from linewalker.cli.commands.options import DEFAULT_CONFIG, Config, HealthAddress, LineIds


def console(config: Config = DEFAULT_CONFIG, line: LineIds = None, health: HealthAddress = None) -> None:
    """Run the operator's console."""
    from linewalker.runtime.services import serve

    serve(["console"], config, line, health, usual_port=8475)
