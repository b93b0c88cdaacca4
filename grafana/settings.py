"""The `[grafana]` table of the settings file."""

from pydantic import Field

from pipeline.toml_file import Secret, Table


class GrafanaSettings(Table):
    influx_url: str | None = Field(
        None,
        pattern=r"^https?://[^\s,@]+$",
        description="InfluxDB's address as Grafana reaches it, if that is not the historian's url.",
    )
    token: Secret | None = Field(None, description="A read-only InfluxDB token for Grafana; else the historian's.")
    provisioning_path: str = Field(
        "/etc/grafana/provisioning", min_length=1, description="Where Grafana finds the files that `provision` writes."
    )
    policy: bool = Field(True, description="False leaves the notification policy of a shared Grafana alone.")
