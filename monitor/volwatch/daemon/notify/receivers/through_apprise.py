"""Any other URL, through Apprise, which neither fits a text nor says why it failed."""

import logging
import re
from collections.abc import Hashable
from typing import Any

from volwatch.daemon.notify import words
from volwatch.daemon.notify.receivers.digest import Digest, Fault, Undelivered, answered
from volwatch.records.errors import InputError

# How nearly all of its services word their warnings.
_STATUS = re.compile(r"error=(\d{3})\b")
_NO_CONNECTION = re.compile(r"connection error|socket|timed? ?out", re.IGNORECASE)


class ApprisePost:
    """Calling it sends a digest. Making one raises `InputError` if the URL cannot be used."""

    def __init__(self, url: str, number: int) -> None:
        try:
            import apprise
        except ImportError:
            raise InputError(
                f"--notify: URL {number} is not http(s), so it needs Apprise: "
                "pip install 'volwatch[notify]'"
            ) from None
        _keep_out_of_the_log()
        asset = apprise.AppriseAsset(async_mode=False, http_redirects=False)
        self._apprise = apprise.Apprise(asset=asset)
        if not self._apprise.add(url):
            raise InputError(
                f"--notify: Apprise cannot use URL {number}; check its scheme and parts"
            )
        self._text, self._served = "", set[Hashable]()
        for service in self._apprise:
            # A service asks these about each of its targets, but remembers only within one call.
            service.is_delivered = self._is_served  # type: ignore[method-assign]
            service.mark_delivered = self._mark_served  # type: ignore[method-assign]

    def __call__(self, digest: Digest) -> None:
        if (text := self._fitted(digest)) != self._text:
            self._text, self._served = text, set()
        with self._apprise.notify(text, body_format="text") as result:
            if not result:
                raise self._failure(" ".join(entry.message for entry in result.logs()))
        self._text = ""

    def _fitted(self, digest: Digest) -> str:
        """The text that still fits when it has been escaped, as for a service that takes HTML."""
        from apprise.conversion import convert_between

        def excess(text: str, service: Any) -> float:
            sent = convert_between("text", service.resolve_format("text"), text)
            return len(sent.encode()) / service.body_maxlen if service.body_maxlen > 0 else 0.0

        room = words.ROOM
        while True:
            text = digest.text(room)
            if (worst := max(excess(text, service) for service in self._apprise)) <= 1 or room < 10:
                return text
            room = int(len(text.encode()) / worst)

    def _is_served(self, key: Any, per_message: bool = False) -> bool:
        return repr(key) in self._served

    def _mark_served(self, key: Any, per_message: bool = False) -> None:
        self._served.add(repr(key))

    def _failure(self, warnings: str) -> Undelivered:
        """The warnings may quote the URL, so nothing but a status is taken from them."""
        if self._served:
            return Undelivered("only some of its targets took it", Fault.UNSURE)
        if status := _STATUS.search(warnings):
            return answered(int(status[1]))
        if _NO_CONNECTION.search(warnings):
            return Undelivered("Apprise cannot reach it")
        return Undelivered("Apprise could not deliver it", Fault.UNSURE)


def _keep_out_of_the_log() -> None:
    """Their warnings quote URLs. Apprise's are still made, since it hands them back."""
    logging.getLogger("urllib3").setLevel(logging.CRITICAL + 1)
    own = logging.getLogger("apprise")
    own.setLevel(logging.WARNING)
    own.propagate = False
    own.handlers = own.handlers or [logging.NullHandler()]
