"""Compiled code that copies values from our own messages' JSON into rows of CSV.

A value's path is the keys that lead to it. Paths are known by their hashes.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from volwatch_engine.jit.compiler import entry, formula

_NEWLINE, _QUOTE, _BACKSLASH, _COMMA, _SEMICOLON = b'\n"\\,;'
_OPEN_OBJECT, _CLOSE_OBJECT, _OPEN_LIST, _CLOSE_LIST = b"{}[]"
_SPACE, _PLUS, _MINUS, _POINT, _ZERO, _NINE, _EQUALS, _AT, _E, _N, _TILDE = b" +-.09=@en~"
# A hash is a polynomial in this base, modulo 2**64.
_BASE = 257
_NO_COLUMN = -1
DEEPEST = 16


def path_table(paths: list[tuple[str, ...]]) -> NDArray[np.int64]:
    """A hash table for `write_rows`: in each slot, a path's hash and the number of its column."""
    table = np.full((8 << len(paths).bit_length(), 2), _NO_COLUMN, np.int64)
    for column, path in enumerate(paths):
        hashed = 0
        for byte in "".join(key + '"' for key in path).encode():
            hashed = (hashed * _BASE + byte + 2**63) % 2**64 - 2**63
        table[_slot(table, hashed)] = hashed, column
    return table


@entry
def write_rows(
    text: Any, paths: Any, parents: Any, spans: Any, rows: Any, left_out: Any
) -> tuple[int, int]:
    """Write a row for each line of `text`. Returns the size written, and the count left out.

    Numbers, plain texts and lists of one number are copied. Any other value is left out, and gets a
    row of `left_out`: its place in `rows`, its column, and its start and end in `text`.
    `parents` is room for `DEEPEST` hashes, and `spans` for the start and end of each value.
    """
    at = size = count = 0
    while at < len(text):
        for column in range(len(spans)):
            spans[column, 0] = spans[column, 1] = 0
        at = _find_values(text, at, paths, parents, spans) + 1
        for column in range(len(spans)):
            start, end = spans[column, 0], spans[column, 1]
            first = _byte(text, start)
            if start == end or first == _N:
                pass
            elif first == _QUOTE and _is_plain(text, start + 1, end - 1):
                size = _copy(text, start + 1, end - 1, rows, size)
            elif first == _OPEN_LIST and _is_one_number(text, start + 1, end - 1):
                size = _copy_number(text, start + 1, end - 1, rows, size)
            elif first in (_QUOTE, _OPEN_LIST):
                left_out[count, 0], left_out[count, 1] = size, column
                left_out[count, 2], left_out[count, 3] = start, end
                count += 1
            else:
                size = _copy_number(text, start, end, rows, size)
            size = _put(rows, size, _COMMA)
        rows[size - 1] = _NEWLINE
    return size, count


@formula
def _find_values(text: Any, at: int, paths: Any, parents: Any, spans: Any) -> int:
    """Note the span of each column's value in one message, and give the message's end."""
    depth = parents[0] = 0
    at += 1
    while depth >= 0:
        byte = _byte(text, at)
        at += 1
        if byte == _CLOSE_OBJECT:
            depth -= 1
        elif byte == _QUOTE:
            hashed, byte = parents[depth], 0
            while byte != _QUOTE:
                byte = _byte(text, at)
                hashed = hashed * _BASE + byte
                at += 1
            start = at + 1
            if _byte(text, start) == _OPEN_OBJECT:
                depth += 1
                parents[depth], at = hashed, start + 1
                continue
            at = _value_end(text, start)
            column = paths[_slot(paths, hashed), 1]
            if column != _NO_COLUMN:
                spans[column, 0], spans[column, 1] = start, at
    return at


@formula
def _slot(paths: Any, hashed: int) -> int:
    """The slot that holds this hash, or else the empty one that would."""
    mask = len(paths) - 1
    slot = (hashed + (hashed >> 13) + (hashed >> 31)) & mask
    while paths[slot, 1] != _NO_COLUMN and paths[slot, 0] != hashed:
        slot = (slot + 1) & mask
    return slot


@formula
def _value_end(text: Any, at: int) -> int:
    if _byte(text, at) not in (_QUOTE, _OPEN_LIST):
        while _byte(text, at) != _COMMA and _byte(text, at) != _CLOSE_OBJECT:
            at += 1
        return at
    lists, quoted = 0, False
    while True:
        byte = _byte(text, at)
        at += 2 if byte == _BACKSLASH else 1
        if byte == _QUOTE:
            quoted = not quoted
        elif not quoted:
            lists += (byte == _OPEN_LIST) - (byte == _CLOSE_LIST)
        if not quoted and not lists:
            return at


@formula
def _is_plain(text: Any, start: int, end: int) -> bool:
    """Whether a text needs no quotes, no escapes and no guard against a spreadsheet's formulas."""
    for at in range(start, end):
        byte = _byte(text, at)
        if byte > _TILDE or byte in (_COMMA, _SEMICOLON, _BACKSLASH):
            return False
    return _byte(text, start) not in (_SPACE, _EQUALS, _PLUS, _MINUS, _AT)


@formula
def _is_one_number(text: Any, start: int, end: int) -> bool:
    for at in range(start, end):
        if _byte(text, at) == _COMMA:
            return False
    return _ZERO <= _byte(text, start) <= _NINE


@formula
def _copy_number(text: Any, start: int, end: int, rows: Any, size: int) -> int:
    """Copy a number as Python spells it: 0.000012 as 1.2e-05, 1e-7 as 1e-07 and 1e16 as 1e+16."""
    first = start + (_byte(text, start) == _MINUS)
    if _byte(text, first) == _ZERO and _byte(text, first + 1) == _POINT:
        digit = _after_zeros(text, first + 2)
        power = digit - first - 1
        if power > 4:
            size = _put(rows, _copy(text, start, first, rows, size), _byte(text, digit))
            if digit + 1 < end:
                size = _copy(text, digit + 1, end, rows, _put(rows, size, _POINT))
            size = _put(rows, _put(rows, size, _E), _MINUS)
            return _put(rows, _put(rows, size, _ZERO), _ZERO + power)
    for mark in range(max(start, end - 5), end):
        if _byte(text, mark) == _E:
            sign = _byte(text, mark + 1)
            digit = mark + 1 + (sign < _ZERO)
            size = _copy(text, start, mark + 1, rows, size)
            size = _put(rows, size, _MINUS if sign == _MINUS else _PLUS)
            if digit + 1 == end:
                size = _put(rows, size, _ZERO)
            return _copy(text, digit, end, rows, size)
    return _copy(text, start, end, rows, size)


@formula
def _after_zeros(text: Any, at: int) -> int:
    while _byte(text, at) == _ZERO:
        at += 1
    return at


@formula
def _copy(text: Any, start: int, end: int, rows: Any, size: int) -> int:
    for at in range(start, end):
        size = _put(rows, size, _byte(text, at))
    return size


@formula
def _put(rows: Any, size: int, byte: int) -> int:
    rows[np.uint64(size)] = byte
    return size + 1


@formula
def _byte(text: Any, at: int) -> int:
    # An unsigned index spares the test for a negative one.
    return np.int64(text[np.uint64(at)])  # type: ignore[return-value]
