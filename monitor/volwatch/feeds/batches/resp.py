"""Compiled walks through bytes in RESP2, the protocol of Redis."""

from typing import Any

import numpy as np

from volwatch_engine.jit.compiler import entry, formula

_ARRAY, _BULK, _MINUS, _ZERO, _RETURN, _NEWLINE, _QUOTE, _SPACE = b'*$-0\r\n" '
SEPARATOR = 0x1F
_MOST_DIGITS = 18
# Whatever a line holds, its size must not turn negative.
_MOST_SIZE = 2**40 - 1
# What `transcribe` gives for entries that are not alike.
UNLIKE = -1


@entry
def skip(data: Any, at: int, remaining: int, ends: Any) -> tuple[int, int]:
    """Pass over `remaining` values from `at`, or as much of them as `data` holds so far.

    Returns where it got to, and how many values remain from there. If `ends` is not empty, it
    gets the end of each of the values.
    """
    count = remaining
    done = 0
    while remaining:
        size, end = 0, at + 1
        while end < len(data) and _byte(data, end) != _RETURN:
            size = (10 * size + _byte(data, end) - _ZERO) & _MOST_SIZE
            end += 1
        if end + 2 > len(data):
            break
        kind, after = _byte(data, at), end + 2
        if _byte(data, at + 1) == _MINUS:
            size = -1  # A null.
        if kind == _BULK and size >= 0:
            after += size + 2
            if after > len(data):
                break
        at = after
        remaining += size - 1 if kind == _ARRAY and size > 0 else -1
        if len(ends) and remaining == count - done - 1:
            ends[done] = at
            done += 1
    return at, remaining


@entry
def transcribe(
    data: Any,
    starts: Any,
    most_bytes: int,
    fixed: Any,
    wanted: Any,
    joints: Any,
    words: Any,
    ids: Any,
    milliseconds: Any,
    lines: Any,
) -> int:
    """Write the entries at `starts` as lines of their `wanted` words, each followed by its joint.

    Returns the size of the lines. It is `UNLIKE` unless every entry has as many words as the first,
    the same at each place that is `fixed`, at most `most_bytes` in all, and wanted words that need
    no quoting. `ids` gets where each id starts and ends, and `milliseconds` its first part, or -1.
    `words` is room for the places of two entries' words.
    """
    size = 0
    for row in range(len(starts)):
        _, at = _header(data, starts[row])
        length, at = _header(data, at)
        ids[row, 0], ids[row, 1] = at, at + length
        milliseconds[row] = _number(data, at)
        count, at = _header(data, at + length + 2)
        if count != len(fixed):
            return UNLIKE
        own, total = words[min(row, 1)], 0
        for place in range(count):
            length, at = _header(data, at)
            own[place, 0], own[place, 1] = at, length
            if fixed[place] and not _is_same(
                data, at, length, words[0, place, 0], words[0, place, 1]
            ):
                return UNLIKE
            at, total = at + length + 2, total + length
        if total > most_bytes:
            return UNLIKE
        for column in range(len(wanted)):
            at, length = own[wanted[column], 0], own[wanted[column], 1]
            if not _copy(data, at, length, lines, size):
                return UNLIKE
            lines[size + length] = joints[column]
            size += length + 1
    return size


@formula
def _byte(data: Any, at: int) -> Any:
    # An unsigned index spares the test for a negative one.
    return np.int64(data[np.uint64(at)])


@formula
def _number(data: Any, at: int) -> int:
    """The whole number that starts at `at`, and that something follows; -1 if there is none."""
    number, end = 0, at
    while _ZERO <= _byte(data, end) <= _ZERO + 9:
        number = 10 * number + _byte(data, end) - _ZERO
        end += 1
    return number if 0 < end - at <= _MOST_DIGITS else -1


@formula
def _header(data: Any, at: int) -> tuple[int, int]:
    """The size of the array or the text at `at`, and where its content starts."""
    size, at = 0, at + 1
    while _byte(data, at) != _RETURN:
        size = 10 * size + _byte(data, at) - _ZERO
        at += 1
    return size, at + 2


@formula
def _is_same(data: Any, at: int, length: int, other: int, other_length: int) -> bool:
    same = length == other_length
    for index in range(length if same else 0):
        same &= _byte(data, at + index) == _byte(data, other + index)
    return same


@formula
def _copy(data: Any, at: int, length: int, lines: Any, size: int) -> bool:
    """Append a word to the lines, and say whether it can stand there unquoted."""
    is_plain = _byte(data, at) != _SPACE
    for index in range(length):
        code = lines[np.uint64(size + index)] = _byte(data, at + index)
        is_plain &= (code != _NEWLINE) & (code != _QUOTE) & (code != SEPARATOR)
    return is_plain
