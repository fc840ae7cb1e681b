"""The `mqtt` section of the config."""

import re
from dataclasses import dataclass, field
from typing import Annotated, Literal, Self
from urllib.parse import unquote, urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from hres.model.parameters import Parameters

DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
NOT_IN_TOPICS = r"+#\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef\ufffe\uffff"
"""The characters, as a regular expression's set, for which a broker drops the connection."""


@dataclass(frozen=True)
class BrokerAddress:
    """A broker's URL, taken apart. As text it never shows the credentials."""

    host: str
    port: int
    tls: bool
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def parse(cls, url: str) -> "BrokerAddress":
        """Raises `ValueError` with a message that does not repeat the URL, which may hold a password."""
        try:
            parts = urlsplit(url.strip() if "://" in url else f"mqtt://{url.strip()}")
            host, port = parts.hostname or "", parts.port
            host.encode("idna")
        except ValueError:
            raise ValueError("should be like mqtt://host:1883, with a port from 1 to 65535") from None
        if parts.scheme not in DEFAULT_PORTS:
            raise ValueError("should start with mqtt://, or with mqtts:// for TLS")
        if not host or " " in host or port == 0 or parts.path.strip("/") or parts.query or parts.fragment:
            raise ValueError("should be like mqtt://host:1883, with nothing after the port")
        username, password = (unquote(part) if part else None for part in (parts.username, parts.password))
        return cls(host, port or DEFAULT_PORTS[parts.scheme], parts.scheme == "mqtts", username, password)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def _checked_url(url: str) -> str:
    BrokerAddress.parse(url)
    return url


def _checked_prefix(prefix: str) -> str:
    if not prefix.strip("/") or prefix.startswith("$") or re.search(f"[{NOT_IN_TOPICS}]", prefix):
        raise ValueError("should be a topic such as site/hres, without +, # or a leading $")
    return prefix.rstrip("/")


class HomeAssistantSettings(Parameters):
    """Home Assistant's MQTT discovery."""

    discovery: bool = False
    """Make the setpoints, the status, the cost and a pause switch appear in Home Assistant."""
    prefix: Annotated[str, Field(max_length=200), AfterValidator(_checked_prefix)] = "homeassistant"
    """Its discovery prefix."""
    currency: Annotated[str, Field(pattern="^[A-Z]{3}$")] | None = None
    """The ISO 4217 code, such as `EUR`, that costs are shown in."""


class MqttSettings(Parameters):
    """The broker, and how to log in to it.

    A file with a relative path is looked for among systemd's credentials, then beside the config.
    """

    url: Annotated[str, AfterValidator(_checked_url), Field(repr=False)] = "mqtt://localhost:1883"
    """`mqtt://host:port`, or `mqtts://host:port` for TLS."""
    prefix: Annotated[str, Field(max_length=200), AfterValidator(_checked_prefix)] | None = None
    """What every topic starts with; `hres/<plant name>` if left out."""
    username: str | None = None
    """The name to log in with."""
    password_file: str | None = None
    """A file, or the name of a systemd credential, that holds the password."""
    ca_file: str | None = None
    """The authority that signed the broker's certificate; the system's authorities if left out."""
    cert_file: str | None = None
    """The client's certificate, in PEM format."""
    key_file: str | None = None
    """Its private key, unless that is in `cert_file`."""
    client_id: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    """Must be unique on the broker; made from the prefix if left out."""
    protocol: Annotated[
        Literal["3.1.1", "5"], BeforeValidator(str, json_schema_input_type=Literal["3.1.1", "5", 5])
    ] = "3.1.1"
    """The version of MQTT to speak."""
    keepalive_seconds: Annotated[int, Field(ge=1, le=3600)] = 15
    """A silent link is given up after twice this long."""
    home_assistant: HomeAssistantSettings = HomeAssistantSettings()
    """See [Home Assistant](home-assistant.md)."""

    @property
    def address(self) -> BrokerAddress:
        return BrokerAddress.parse(self.url)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs a cert_file; add one")
        if self.password_file and not (self.username or self.address.username):
            raise ValueError("password_file needs a username; add one")
        return self
