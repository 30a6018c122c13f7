"""Read an entry by a map: find each role's value, then read those as our own fields.

Paths that share an array walk it together, and parallel arrays are paired by index. A message's
trades are read in the order of their times, and one bad trade does not cost the others.

A time that is not mapped as `start` is judged by its last key. It is a candle's start if it is
first in an array, is `s`, is `t` beside a `T`, or has a word such as `open`. It is the end if it is
`e`, has a word such as `close`, or is in a map with `closed`, `open`, `high` or `low`.
"""

import re
from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import groupby
from operator import attrgetter
from typing import Any

from volwatch.feeds.formats import native
from volwatch.feeds.maps.conditions import SETS_PRICE
from volwatch.feeds.maps.paths import ABSENT, Documents, Path, Place
from volwatch.feeds.values import (
    CANDLE_PRICES,
    Fields,
    PassedOver,
    Reading,
    is_true,
    missing,
    text,
)
from volwatch.records.observations import OPTIONAL_NUMBERS
from volwatch.records.rejects import Reason, Refusal
from volwatch.records.text import matches
from volwatch.settings.field_map import VALUE_ROLES

_LONGEST_VALUE = 1000
_START_WORDS = {"s", "start", "open", "begin"}
_END_WORDS = {"e", "end", "stop", "close"}


class FieldMap:
    """What is not mapped keeps its native name. With no asset at all, the stream's name is used."""

    def __init__(self, roles: Mapping[str, str], stream: str) -> None:
        roles = dict(roles)
        self._scale = Fraction(roles.pop("scale")) if "scale" in roles else None
        only = roles.pop("only", None)
        # A named feed's trade, with its conditions, is the object that holds the price.
        self._sets_price = SETS_PRICE.get(roles.pop("conditions", ""))
        self._trade = Path(roles.get("price", "").rpartition(".")[0])
        stamped_at_start = "start" in roles
        if stamped_at_start:
            roles["time"] = roles.pop("start")
        self._called = native.labels(roles)
        self._paths = {role.encode(): Path(path) for role, path in roles.items()}
        self._at_end = not stamped_at_start and _is_stamped_at_end(roles)
        # Binance's candles have both: `t` is the start, and `T` the end.
        time = roles.get("time", "")
        self._true_end = Path(time[:-1] + "T") if self._at_end and time.endswith(".t") else None
        self._stream = stream.encode(errors="replace")
        self._values = [role.encode() for role in VALUE_ROLES if role in roles]
        wanted = " or ".join(roles[role.decode()] for role in self._values)
        self._no_value = f"a message with no {wanted or 'price'}"
        self._needed = [role for role in (b"asset", b"time", b"closed") if role in self._paths]
        # The map's entries have a field of each of these sets. One side of a quote will do.
        self._telling = [self._paths[role].starts for role in self._needed if role != b"closed"]
        if self._values:
            self._telling.append({s for role in self._values for s in self._paths[role].starts})
        inherited = ["asset", "time", "correct", "stamp", *OPTIONAL_NUMBERS]
        inherited += () if self._values else VALUE_ROLES
        self._unmapped = [role.encode() for role in inherited if role not in roles]
        # The path that goes deepest into arrays says how many observations a message holds.
        candidates = [*map(self._paths.__getitem__, self._values), *self._paths.values()]
        self._leader = max(candidates, key=attrgetter("arrays"), default=Path("price"))
        self._only = _Only(only, self._leader) if only else None

    def recognises(self, fields: Fields) -> bool:
        """Whether the entry has the fields at which the paths start."""
        if self._only and not fields.keys().isdisjoint(self._only.path.starts):
            return True
        return not any(map(fields.keys().isdisjoint, self._telling))

    def read(self, fields: Fields) -> list[Reading | Refusal]:
        """The entry's refusals, then its readings by time; raises `PassedOver` if it has none."""
        documents = Documents(fields)
        inherited = {role: fields[role] for role in self._unmapped if role in fields}
        places = self._leader.places(documents)
        if self._only:
            places = self._only.keep(places, documents)
        readings: list[Reading] = []
        refusals: list[Refusal] = []
        cause = self._only.cause if self._only else self._no_value
        for place in places:
            found = {b"asset": self._stream, **inherited}
            try:
                readings.append(self._read_one(documents, place, found))
            except Refusal as refusal:
                refusals.append(refusal.with_traceback(None))
            except PassedOver as passed:
                cause = str(passed)
        if not readings and not refusals:
            raise PassedOver(cause)
        return [*refusals, *_by_time(readings)]

    def _read_one(self, documents: Documents, place: Place, found: dict[bytes, Any]) -> Reading:
        if self._sets_price:
            trade = self._trade.find(documents, place)
            if isinstance(trade, dict) and not self._sets_price(trade):
                raise PassedOver("a trade whose conditions set no price")
        absent = []
        for role, path in self._paths.items():
            if (raw := path.find(documents, place)) is ABSENT:
                absent.append(role)
            else:
                found[role] = raw
        if place:
            _check_lengths(found)
        if self._values and all(found.get(role) is None for role in self._values):
            self._excuse_no_value(found, absent)
        for role in absent:
            if role in self._needed:
                raise missing(self._called[role.decode()])
        if b"closed" in found and not is_true(found[b"closed"]):
            raise PassedOver("a candle that is not closed")
        reading = native.read(found, self._called)
        if self._at_end:
            reading.at_end = not self._true_end or self._true_end.find(documents, place) is ABSENT
        return reading if self._scale is None else _scaled(reading, self._scale)

    def _excuse_no_value(self, found: dict[bytes, Any], absent: list[bytes]) -> None:
        """Return only for an `adjust`, which matters even with no price."""
        if found.get(b"adjust") is not None:
            return
        # What `only` chose, and has all else, is a trade. A quote may update just its sizes.
        if self._only and absent in ([], self._values) and b"bid" not in self._values:
            raise missing(self._called[self._values[0].decode()])
        raise PassedOver(self._no_value)


class _Only:
    """`only=PATH:VALUE`. In arrays that the leading path does not walk, any element may match."""

    def __init__(self, rule: str, leader: Path) -> None:
        path, _, wanted = rule.partition(":")
        self.path = Path(path)
        self.cause = f"a message whose {path} is not {wanted}"
        self._wanted = wanted.split("|")
        self._shared = self.path.shared_arrays(leader)

    def keep(self, places: Iterator[Place], documents: Documents) -> Iterator[Place]:
        """Those of the leading path's places that have the value."""
        for within, group in groupby(places, lambda place: place[: self._shared]):
            own_places = self.path.places(documents, within)
            if any(self._is_wanted(self.path.find(documents, own)) for own in own_places):
                yield from group

    def _is_wanted(self, raw: Any) -> bool:
        if raw is ABSENT or raw is None:
            return False
        spelled = text(raw).decode(errors="replace")
        return matches(spelled.lower() if isinstance(raw, bool) else spelled, self._wanted)


def _check_lengths(found: dict[bytes, Any]) -> None:
    """One value may be read again for every element of an array, so its length must be bounded."""
    for raw in found.values():
        if type(raw) in (str, bytes) and len(raw) > _LONGEST_VALUE:
            raise Refusal(Reason.BAD_PAYLOAD, f"a mapped value is over {_LONGEST_VALUE:,} long")


def _is_stamped_at_end(roles: Mapping[str, str]) -> bool:
    """Whether the map is of candles whose time is their end, as far as its paths tell."""
    field = Path(roles.get("time", "time")).last_step
    words = {field} if len(field) == 1 else set(map(str.lower, re.findall("[A-Z]?[a-z]+", field)))
    # Vendors that send a candle as an array put its start first.
    if field == "0" or words & _START_WORDS:
        return False
    return bool(words & _END_WORDS or roles.keys() & {"closed", *CANDLE_PRICES})


def _scaled(reading: Reading, scale: Fraction) -> Reading:
    # Dividing by 1e9 gives the nearest float. Multiplying by 1e-9, itself rounded, may not.
    def scaled(price: float) -> float:
        return price * scale.numerator / scale.denominator

    if reading.is_price:
        reading.value = scaled(reading.value)
    reading.bid = reading.bid and scaled(reading.bid)
    reading.ask = reading.ask and scaled(reading.ask)
    if optional := reading.optional:
        optional |= {name: scaled(optional[name]) for name in CANDLE_PRICES if name in optional}
    return reading


def _by_time(readings: list[Reading]) -> list[Reading]:
    """Oldest first. Where an asset's trades are listed newest first, so are those of one time."""
    if len(readings) < 2:
        return readings
    first_times = {reading.asset: reading.time for reading in reversed(readings)}
    last_times = {reading.asset: reading.time for reading in readings}

    def order(row: int) -> tuple[int, int]:
        asset = readings[row].asset
        return readings[row].time, -row if first_times[asset] > last_times[asset] else row

    return [readings[row] for row in sorted(range(len(readings)), key=order)]
