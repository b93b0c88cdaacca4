"""The [console] section of the settings file."""

from pydantic import Field

from pipeline.toml_file import LocalPath, Table


class ConsoleSettings(Table):
    host: str = Field("127.0.0.1", min_length=1, description="The address to listen on.")
    port: int = Field(8470, ge=0, le=65535, description="The port to listen on; 0 takes any free one.")
    operators: LocalPath | None = Field(
        None, description="The file of operators' logins; operators.json in the state folder if left out."
    )
