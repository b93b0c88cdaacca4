"""The [collector] section of linewalker.toml."""

import re
from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from pipeline.text import quoted
from pipeline.toml_file import Duration, LocalPath, Secret, Table

DEFAULT_PORTS = {"opc.tcp": 4840, "openopc": 7766}
_UA_ONLY = ("server_certificate", "certificate", "private_key", "username", "password", "unencrypted_login", "backfill")


class GatewaySettings(Table):
    endpoint: str = Field(description="opc.tcp://host:4840 for OPC UA, or openopc://host:7766 for OPC DA.")
    name: str = Field(default="main", description="Names this gateway in health records and gaps.")
    server: str | None = Field(default=None, description="OPC DA only: the server's ProgID.")

    lines: tuple[str, ...] = Field(default=(), description="The ids of the lines that it serves; none means all.")
    tags: tuple[str, ...] = Field(default=("*",), description="The tags that it serves; * and ? are wildcards.")
    address: str = Field(default="{tag}", description="A tag's node id or item id, with {tag} and {line} filled in.")
    addresses: dict[str, str] = Field(default={}, description="The addresses of tags that do not follow `address`.")
    heartbeats: dict[str, str] = Field(
        default={}, description="For a pattern of tags, the address of a value that their field device keeps changing."
    )

    sampling_interval: Duration | None = Field(
        default=None,
        gt=0,
        description="How often to sample; by default half the line's sample period, or all of it for DA.",
    )
    timeout: Duration = Field(default=10.0, gt=0, description="A gateway that is silent for so long is reconnected.")
    heartbeat_timeout: Duration = Field(
        default=30.0, gt=0, description="A heartbeat that stands still for so long is dead."
    )
    clock_tolerance: Duration = Field(default=10.0, ge=2, description="A clock or time stamp further out is corrected.")
    backfill: Duration = Field(default=3600.0, description="How much of an outage to fetch from the server's history.")

    server_certificate: LocalPath | None = Field(
        default=None, description="The server's certificate. Setting it turns on signing and encryption."
    )
    certificate: LocalPath | None = Field(default=None, description="Our certificate; by default one is made and kept.")
    private_key: LocalPath | None = Field(default=None, description="The private key of `certificate`.")
    username: str | None = Field(default=None, description="Log in as this user; by default anonymously.")
    password: Secret | None = Field(default=None, description="That user's password.")
    unencrypted_login: bool = Field(default=False, description="Allow a login without `server_certificate`.")

    @property
    def is_da(self) -> bool:
        return urlsplit(self.endpoint).scheme == "openopc"

    @property
    def host(self) -> str:
        return urlsplit(self.endpoint).hostname or ""

    @property
    def port(self) -> int:
        parts = urlsplit(self.endpoint)
        return parts.port or DEFAULT_PORTS[parts.scheme]

    @field_validator("endpoint")
    @classmethod
    def _check_endpoint(cls, endpoint: str) -> str:
        if "@" in endpoint:
            raise ValueError("a login does not go in the address. Use the keys username and password")
        try:
            parts = urlsplit(endpoint.strip())
            if parts.scheme in DEFAULT_PORTS and parts.hostname and parts.port != 0:
                return endpoint.strip()
        except ValueError:
            pass
        raise ValueError(
            f"{quoted(endpoint)} is not a gateway's address. "
            "Write opc.tcp://host:port for OPC UA, or openopc://host:port for OPC DA"
        )

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", name):
            raise ValueError("use up to 64 letters, digits, _ and -")
        return name

    @field_validator("address")
    @classmethod
    def _check_address(cls, address: str) -> str:
        if "{tag}" not in address:
            raise ValueError('put {tag} where the tag goes, as in "nsu=urn:vendor:server;s=Plant.{tag}"')
        return address

    @model_validator(mode="after")
    def _check_protocol(self) -> Self:
        if self.is_da:
            if not self.server:
                raise ValueError('an OPC DA gateway needs the key "server", the ProgID of the DA server')
            if misplaced := [key for key in _UA_ONLY if key in self.model_fields_set]:
                raise ValueError(f"{misplaced[0]} is for OPC UA only. Remove it")
        elif self.server:
            raise ValueError("server is for OPC DA only. Remove it, or write the endpoint as openopc://host:port")
        return self

    @model_validator(mode="after")
    def _check_security(self) -> Self:
        if (self.username is None) != (self.password is None):
            raise ValueError("give both username and password, or neither")
        if (self.certificate is None) != (self.private_key is None):
            raise ValueError("give both certificate and private_key, or neither")
        if self.certificate and not self.server_certificate:
            raise ValueError("certificate is used only on an encrypted link. Set server_certificate too")
        if self.username and not (self.server_certificate or self.unencrypted_login):
            raise ValueError(
                "the password could be read on the network. Set server_certificate, "
                "or unencrypted_login = true if the server offers no encryption"
            )
        return self


class CollectorSettings(Table):
    gateways: tuple[GatewaySettings, ...] = Field(default=(), alias="gateway", description="The OPC gateways to read.")
    spool_megabytes: float = Field(
        default=1000, gt=0, description="How much may wait on disk while the historian takes nothing."
    )

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        names = [gateway.name for gateway in self.gateways]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f'two gateways are named "{repeated[0]}". Give each its own name')
        return self
