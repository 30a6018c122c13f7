"""Make other people's text safe to show."""


def printable(text: str) -> str:
    """`text` with its control characters escaped, so that it cannot steer a terminal or a log."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
