"""Settings as Python's keywords, and messages in Python's words rather than the command line's."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any, get_args

from volwatch.records.errors import InputError
from volwatch.settings import FLAGS, Settings, validate

_OWN_FLAGS = ("burn_in", "report", "schedule")  # Of single commands, and so not settings.
_TAKE_A_NAME = ("column", "asset_column", "time_column", "sheet")
_PROSE = ("or", "for", "picks", "reads")  # What follows such a flag and is not its value.
_NAME = r"""(?:'[^']*'|"[^"]*"|\w(?:[\w.-]*\w)?)"""
_FLAG = re.compile(rf"(?<![\w'\"-])--([a-z][a-z-]*)(?: ({_NAME}(?:,{_NAME})*))?(:?)")
_CALIBRATION = "critical_values=(z_first, z_last), or the path of a calibration file"
_CALIBRATE = re.compile(r"run `volwatch calibrate[^`]*`")  # Nothing else makes such a file.
# Advice that only a shell or a stream can follow, and what takes its place.
_ADVICE = {
    r"give paper, Z_FIRST,Z_LAST or a file .*": f'give critical_values="paper", {_CALIBRATION}',
    r"Z_FIRST,Z_LAST": "(z_first, z_last)",
    r"\[portfolio\]:": "portfolio:",
    r"a table \[portfolio.NAME\] holds.*": 'give {"NAME": {"positions": {"ASSET": amount}}}',
    r"send correct=1 or ": "",
    r"(; |, and )[^;,]*`volwatch [^;)]*": "",
}


def settings_of(
    keywords: Mapping[str, Any], known: Collection[str], who: str, takes: str
) -> Settings:
    """Settings from a function's keywords. `who` is its name, and `takes` what it works on."""
    for name in keywords:
        if name in known:
            continue
        if name in Settings.model_fields:
            raise InputError(f"{who} takes {takes}, and has no use for {name!r}")
        close = get_close_matches(name, known, 1)
        hint = f"did you mean {close[0]}?" if close else f"{who} has {', '.join(known)}"
        raise InputError(f"there is no setting {name!r}; {hint}")
    with python_errors():
        return validate(keywords)


@contextmanager
def python_errors() -> Iterator[None]:
    """Put the message of any `InputError` in Python's words."""
    try:
        yield
    except InputError as error:
        raise InputError(in_python_words(str(error))) from None


def in_python_words(message: str) -> str:
    """A message with keywords for flags, such as `values="price"`, and with no commands."""
    if found := _CALIBRATE.search(message):
        cause = in_python_words(message[: found.start()])
        return f"{cause}{found[0]} in a shell, and give {_CALIBRATION}"
    for advice, instead in _ADVICE.items():
        message = re.sub(advice, instead, message)
    return _FLAG.sub(_as_keyword, message)


def _as_keyword(match: re.Match[str]) -> str:
    name, word, colon = match[1].replace("-", "_"), match[2], match[3]
    if name not in FLAGS and name not in _OWN_FLAGS:
        return match[0]
    if word and _is_value(name, word):
        value = re.sub(_NAME, lambda each: each[0].strip("'\""), word)
        return f'{name}="{value}"{colon}'
    if colon and not word:
        return f"{name}:"
    is_switch = name in FLAGS and FLAGS[name].annotation is bool
    return f"{name}={'True' if is_switch else ''}{f' {word}' if word else ''}{colon}"


def _is_value(name: str, word: str) -> bool:
    if name in _TAKE_A_NAME:
        return word not in _PROSE
    kinds = get_args(FLAGS[name].annotation) if name in FLAGS else ()
    choices = [choice for kind in kinds for choice in get_args(kind) or [kind]]
    return word in choices or word[0].isdigit()
