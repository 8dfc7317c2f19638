"""Settings of the daemon itself: its pace, its log and who may reach it."""

import ipaddress
import re
import socket
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, model_validator

from codawatch.config.base import Listed, Lowered, Name, Section

_SHORTEST_EXPOSED_TOKEN = 16


class Log(Section):
    format: Annotated[Literal["text", "json"], Lowered] = "text"
    level: Annotated[Literal["debug", "info", "warning", "error"], Lowered] = "info"


class Schedule(Section):
    poll_s: float = Field(5, ge=0.1, le=50)
    grace_s: float = Field(600, ge=0, le=86400)


def _sendable(token: SecretStr) -> SecretStr:
    if not re.fullmatch(r"[!-~]+", token.get_secret_value()):
        raise ValueError("must be ASCII with no spaces; `openssl rand -hex 24` makes a good one")
    return token


Token = Annotated[SecretStr, AfterValidator(_sendable)]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Api(Section):
    host: str = Field("127.0.0.1", min_length=1)
    port: int = Field(8000, ge=0, le=65535)
    public_url: str | None = Field(None, pattern=r"^https?://\S+$")
    token: Token | None = None
    tokens: dict[Name, Token] = Field(default_factory=dict)
    read_token: Token | None = None
    public_read: bool = False
    cors_origins: Annotated[tuple[str, ...], Listed] = ()

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        tokens = [*self.all_tokens.values(), *filter(None, [self.read_token])]
        if self.reads_need_token and not tokens:
            where = f"host = {self.host!r}" if not is_loopback(self.host) else "public_url"
            raise ValueError(
                f"with {where} others can reach the API; set api.token (or CODAWATCH_API__TOKEN), "
                "or choose public_read = true to let anyone read"
            )
        if self.is_exposed and any(len(token.get_secret_value()) < _SHORTEST_EXPOSED_TOKEN for token in tokens):
            raise ValueError(
                f"a token needs {_SHORTEST_EXPOSED_TOKEN} characters or more when others can reach the API"
            )
        return self

    @property
    def is_exposed(self) -> bool:
        """It listens beyond this machine, or a proxy carries it there."""
        proxied = self.public_url is not None and not is_loopback(urlsplit(self.public_url).hostname or "")
        return proxied or not is_loopback(self.host)

    @property
    def reads_need_token(self) -> bool:
        return not self.public_read and (self.is_exposed or self.read_token is not None)

    @property
    def all_tokens(self) -> dict[str, SecretStr]:
        """Each token under the name that the log gives its holder."""
        return ({"api": self.token} if self.token else {}) | self.tokens

    @property
    def address(self) -> str:
        """Where a link in a message points."""
        host = socket.gethostname() if self.host in ("0.0.0.0", "::") else self.host
        return (self.public_url or f"http://{f'[{host}]' if ':' in host else host}:{self.port}").rstrip("/")
