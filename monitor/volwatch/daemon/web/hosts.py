"""Which `Host` names are answered.

A web page elsewhere can point a name of its own at 127.0.0.1, and then read a server on loopback
through a visitor's browser. That name is what gives it away.

So on loopback, the data is given only to local names. On any other address every name is answered,
until `--http-hosts` is set. `localhost` and the address that was connected to always pass.
"""

import re
from ipaddress import IPv4Address, IPv6Address, ip_address
from urllib.parse import urlsplit

from volwatch.records.rejects import quoted
from volwatch.records.text import matches
from volwatch.settings.watch import Watch, is_url, split_address

_DATA = ("/page/", "/api/")
_WITH_PORT = re.compile(r"(?:\[(.*)\]|([^:]*))(?::\d*)?")


class Hosts:
    """The rule of a server that is bound to the address `bound`."""

    def __init__(self, settings: Watch, bound: str) -> None:
        given = (urlsplit(host).netloc if is_url(host) else host for host in settings.http_hosts)
        self._given = list(map(_name, given))
        self._own = ["localhost", "*.localhost", _name(split_address(settings.http)[0])]
        self._on_loopback = ip_address(bound).is_loopback

    def refusal(self, host: str | None, path: str, reached: str) -> str | None:
        """Why a request is refused, or None. It came in on this machine's address `reached`."""
        is_guarded = self._given or (self._on_loopback and path.startswith(_DATA))
        if not is_guarded or host is None:  # Every browser names a host.
            return None
        name = _name(host)
        address = _address(name)
        # Probes and scrapers ask for an address, which nobody can point elsewhere.
        if address and (address.is_loopback or address == _address(reached)):
            return None
        if matches(name, [*self._own, *self._given]):
            return None
        return f"the host {quoted(name)} is not answered; if it is yours, add it to --http-hosts"


def _name(host: str) -> str:
    """Without its port, brackets or final dot."""
    host = host.strip().lower()
    parts = _WITH_PORT.fullmatch(host)
    return (parts[1] or parts[2] or "").removesuffix(".") if parts else host


def _address(name: str) -> IPv4Address | IPv6Address | None:
    try:
        address = ip_address(name)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address
