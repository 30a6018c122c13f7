"""Read a Redis URL, and speak of it without its password."""

import re
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from volwatch.records.errors import InputError

_TLS_FILES = ("ssl_ca_certs", "ssl_ca_path", "ssl_certfile", "ssl_keyfile")
_OPTIONS = (
    *_TLS_FILES,
    "ssl_password",
    "ssl_cert_reqs",
    "ssl_check_hostname",
    "db",
    "username",
    "password",
    "sentinel_username",
    "sentinel_password",
    "socket_timeout",
    "socket_connect_timeout",
)
# A URL that is shared with other programs may have these. volwatch makes its own choice of each.
_IGNORED = (
    "protocol",
    "decode_responses",
    "legacy_responses",
    "retry_on_timeout",
    "health_check_interval",
    "socket_keepalive",
    "max_connections",
    "client_name",
)
_ENCODE = "in a password, write / ? # @ & as %2F %3F %23 %40 %26"


@dataclass(frozen=True, slots=True)
class Address:
    """A parsed URL: `hosts` or a socket's `path`, and redis-py's keyword `options`."""

    scheme: str
    hosts: tuple[tuple[str, int], ...]
    path: str
    options: dict[str, Any] = field(repr=False)

    def __str__(self) -> str:
        hosts = (f"[{h}]:{port}" if ":" in h else f"{h}:{port}" for h, port in self.hosts)
        return f"{self.scheme}://{self.path or ','.join(hosts)}"

    @property
    def files(self) -> list[str]:
        """The certificates and keys that the URL names."""
        return [self.options[name] for name in _TLS_FILES if name in self.options]


def parse(url: str, default_port: int = 6379) -> Address:
    """The address in `url`. An error never quotes it, since any part may be a password."""
    scheme, separator, rest = url.strip().partition("://")
    scheme = scheme.lower()
    if not separator or scheme not in ("redis", "rediss", "unix"):
        raise InputError("the URL must start with redis://, rediss:// or unix://")
    location, _, query = rest.partition("?")
    authority, slash, path = location.partition("/")
    login, _, hosts = authority.rpartition("@")
    if "#" in rest or "@" in query or "@" in path:
        raise InputError(f"the URL cannot be read; {_ENCODE}")
    options = _options(query, scheme)
    username, _, password = login.partition(":")
    options |= {k: unquote(v) for k, v in (("username", username), ("password", password)) if v}
    if scheme == "unix":
        if hosts or not path:
            raise InputError("a socket's URL looks like unix:///path/to/redis.sock")
        return Address(scheme=scheme, hosts=(), path=unquote(slash + path), options=options)
    if path := path.strip("/"):
        options["db"] = _converted("db", path)
    return Address(
        scheme=scheme,
        hosts=tuple(_host(h, default_port) for h in hosts.split(",")),
        path="",
        options=options,
    )


def redact(text: str) -> str:
    """`text` without the login and options of any URL in it."""
    return re.sub(r"(?<=://)\S*@|(?<=password=)\S+", "***", text)


def _host(text: str, default_port: int) -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{text}")
        host = parts.hostname or "localhost"
        host.encode("idna")
        return host, parts.port or default_port
    except ValueError:
        raise InputError(f"the URL's host or port cannot be read; {_ENCODE}") from None


def _options(query: str, scheme: str) -> dict[str, Any]:
    options = {name: value for name, value in parse_qsl(query) if name not in _IGNORED}
    if not options.keys() <= set(_OPTIONS):
        raise InputError(f"the URL has an unknown option; the options are {', '.join(_OPTIONS)}")
    if scheme != "rediss" and any(name.startswith("ssl_") for name in options):
        raise InputError("the URL has TLS options, so it must start with rediss://")
    return {name: _converted(name, value) for name, value in options.items()}


def _converted(name: str, value: str) -> Any:
    if name == "db":
        if not re.fullmatch(r"[0-9]{1,9}", value):
            raise InputError("the URL's database must be a number")
        return int(value)
    if name.endswith("_timeout"):
        if not re.fullmatch(r"[0-9]{1,6}(\.[0-9]+)?", value) or float(value) < 1:
            raise InputError(f"the URL's {name} must be a number of seconds, at least 1")
        return float(value)
    if name == "ssl_cert_reqs" and value not in ("none", "optional", "required"):
        raise InputError("the URL's ssl_cert_reqs must be none, optional or required")
    if name == "ssl_check_hostname":
        return value.lower() not in ("false", "no", "0")
    return value
