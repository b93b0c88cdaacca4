"""The `[historian]` table of the settings file."""

from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, model_validator

from pipeline.toml_file import Duration, LocalPath, Secret, Table

_SHORTEST_RETENTION = 3600.0  # [s], the least that InfluxDB takes


class HistorianSettings(Table):
    """InfluxDB where there is a `url`, and otherwise the embedded SQLite file."""

    path: LocalPath = Field(Path("linewalker.db"), validate_default=True, description="The embedded historian's file.")
    url: str | None = Field(None, description="InfluxDB's address. With it, InfluxDB is the historian.")
    token: Secret | None = Field(None, description="InfluxDB's API token; on 1.x, user:password.")
    org: str = Field("-", min_length=1, description="InfluxDB's organisation; 1.x has none.")
    bucket: str = Field("linewalker", min_length=1, description="The bucket for events and the journal. It must exist.")
    samples_bucket: str | None = Field(
        None, min_length=1, description="A second bucket for samples, assessments and health, made if it is missing."
    )
    retention: Duration | None = Field(
        None, description="How long samples, assessments and health are kept. Without it, nothing is deleted."
    )
    ca_file: LocalPath | None = Field(None, description="The certificate authority to trust for an https url.")
    timeout: Duration = Field(30.0, gt=0, description="How long to wait for the historian's answer.")

    @property
    def expiring_bucket(self) -> str:
        """The bucket that holds samples, assessments and health."""
        return self.samples_bucket or self.bucket

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.retention is not None and self.retention < _SHORTEST_RETENTION:
            raise ValueError('retention must be at least "1 h". Leave it out to keep samples for good')
        if self.url is None:
            if stray := sorted(self.model_fields_set & {"token", "org", "bucket", "samples_bucket", "ca_file"}):
                raise ValueError(f'{stray[0]} is for InfluxDB. Add its address, such as url = "http://127.0.0.1:8086"')
            return self
        if "path" in self.model_fields_set:
            raise ValueError("give either path, for the embedded historian, or url, for InfluxDB")
        address = urlsplit(self.url)
        if address.scheme not in ("http", "https") or not address.hostname or address.port == 0:
            raise ValueError('url must be an address such as "http://127.0.0.1:8086"')
        if address.username:
            raise ValueError('url must hold no login. Write token = { env = "NAME" }, with user:password for 1.x')
        if self.retention is not None and self.expiring_bucket == self.bucket:
            raise ValueError(
                "retention needs a bucket of its own, as events are kept for good. "
                f'Add samples_bucket = "{self.bucket.split("/")[0]}/samples"'
            )
        return self
