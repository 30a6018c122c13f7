"""What the daemon shows of itself."""

from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import Field, field_validator

from volwatch.settings.group import CommaSeparated, Group


def split_address(address: str) -> tuple[str, int]:
    """The host and port of `HOST:PORT`. An IPv6 host stands in brackets."""
    host, _, port = address.rpartition(":")
    if not host or not (port.isascii() and port.isdigit()) or int(port) > 65535:
        raise ValueError("give HOST:PORT, such as 127.0.0.1:9410 or 0.0.0.0:9410, or off")
    return host.removeprefix("[").removesuffix("]"), int(port)


def is_url(host: str) -> bool:
    """Whether an item of `--http-hosts` is the page's whole address, rather than a name."""
    return "://" in host


class Watch(Group):
    """Metrics, page and logs"""

    http: str = Field(
        "127.0.0.1:9410",
        description="HOST:PORT of the page, metrics and probes; port 0 takes a free one; or off",
    )
    http_hosts: Annotated[tuple[str, ...], CommaSeparated] = Field(
        (),
        description="the Host names or globs that are answered, besides this machine's address; "
        "or a proxy's URL, which links then use",
    )
    metrics_assets: Annotated[tuple[str, ...], CommaSeparated] = Field(
        ("*",), description="names or globs of the assets that may have series of their own"
    )
    metrics_max_assets: int = Field(200, ge=0, description="most assets with series of their own")
    metrics_max_streams: int = Field(100, ge=0, description="most streams with series of their own")
    log_format: Literal["text", "json"] = Field("text", description="text, or json lines")
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="debug, info, warning or error"
    )

    @field_validator("http_hosts")
    @classmethod
    def _names_or_urls(cls, hosts: tuple[str, ...]) -> tuple[str, ...]:
        for url in map(urlsplit, filter(is_url, hosts)):
            is_plain = not (url.query or url.fragment or "@" in url.netloc or "*" in url.netloc)
            if not (url.scheme in ("http", "https") and url.hostname and is_plain):
                raise ValueError("give a name, a glob, or a URL like https://HOST[:PORT][/PATH]")
        return hosts

    @field_validator("http")
    @classmethod
    def _an_address(cls, address: str) -> str:
        if address != "off":
            split_address(address)
        return address
