"""The announcements that a daemon has stored for a stream."""

import re
from typing import Any

from volwatch.records.announcements import SCHEDULE, Announcement, from_field
from volwatch.records.keys import Keys
from volwatch.records.text import matches

_ANY_GLOB = r"*[*?\[]*"
_PAGE = 5000


def stored_announcements(client: Any, keys: Keys, asset: str | None = None) -> list[Announcement]:
    """All of them, or those that cover one asset, soonest first."""
    # The server passes over other assets' own, which are most.
    wanted = ["*"] if asset is None else [_ANY_GLOB, "* " + re.sub(r"[*?[\\]", r"\\\g<0>", asset)]
    fields = {
        field
        for pattern in wanted
        for field, _ in client.hscan_iter(keys(SCHEDULE), pattern, _PAGE)
    }
    found = filter(None, map(from_field, sorted(fields)))
    covering = (each for each in found if asset is None or matches(asset, [each.asset]))
    return sorted(covering, key=lambda each: each.time)
