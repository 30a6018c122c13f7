"""Make other people's text safe to show."""

import re

_URL_PASSWORD = re.compile(r"(://[^/\s:@]*:)\S*@")
_QUERY_PASSWORD = re.compile(r"(password=)[^&\s]*", re.IGNORECASE)


def printable(text: str) -> str:
    """`text` with its control characters escaped, so that it cannot steer a terminal or a log."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def without_passwords(text: str) -> str:
    """`text` with the password of every URL in it starred out."""
    return _QUERY_PASSWORD.sub(r"\1***", _URL_PASSWORD.sub(r"\1***@", text))
