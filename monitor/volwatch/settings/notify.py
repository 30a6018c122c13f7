"""Who is told of breaks."""

import re
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import Field, field_validator

from volwatch.settings.group import CommaSeparated, Group

KINDS = ("rise", "fall", "shock", "limit", "quiet")
_SCHEME = r"[A-Za-z0-9][A-Za-z0-9+.-]*://"


def is_webhook(url: str) -> bool:
    """Whether volwatch posts to it itself, rather than through Apprise."""
    return url.lower().startswith(("http://", "https://"))


class Notify(Group):
    """Notifications"""

    notify: tuple[str, ...] = Field(
        (),
        repr=False,
        description="webhook or Apprise URLs that are told of events and limits",
    )
    notify_assets: Annotated[tuple[str, ...], CommaSeparated] = Field(
        ("*",), min_length=1, description="names or globs of the assets that they are told of"
    )
    notify_kinds: Annotated[tuple[str, ...], CommaSeparated] = Field(
        KINDS, description="what they are told of: any of rise, fall, shock, limit and quiet"
    )

    @field_validator("notify_kinds")
    @classmethod
    def _known_kinds(cls, kinds: tuple[str, ...]) -> tuple[str, ...]:
        if not kinds or not set(kinds) <= set(KINDS):
            raise ValueError(f"give any of {', '.join(KINDS)}")
        return kinds

    @field_validator("notify", mode="before")
    @classmethod
    def _split(cls, urls: Any) -> Any:
        if not isinstance(urls, str):
            return urls
        # A URL may hold commas, so only one before a scheme starts the next.
        return list(filter(None, re.split(rf"\s*,\s*(?={_SCHEME})", urls.strip(", \n"))))

    @field_validator("notify")
    @classmethod
    def _usable(cls, urls: tuple[str, ...]) -> tuple[str, ...]:
        for number, url in enumerate(urls, 1):
            if not re.match(_SCHEME, url) or (is_webhook(url) and not _can_be_posted_to(url)):
                raise ValueError(f"URL {number} is not of the form https://HOST/PATH")
        return tuple(dict.fromkeys(urls))


def _can_be_posted_to(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return bool(re.fullmatch("[!-~]+", url) and parts.hostname and parts.port != 0)
    except ValueError:
        return False
