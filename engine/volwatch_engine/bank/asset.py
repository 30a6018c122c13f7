"""All that the engine remembers of one asset: its layout, and its form as named arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from volwatch_engine.bank.history import SLACK, TIMES, newest_index
from volwatch_engine.bank.limits import Limits
from volwatch_engine.bank.records import ASSET, PARTS, SIZED_STATE, in_words, offset, sized_field
from volwatch_engine.bank.spec import Spec
from volwatch_engine.clock import upgrade
from volwatch_engine.parts import LARGEST
from volwatch_engine.search.window import MARGIN

_SEQ, _HISTORY = (offset(ASSET["head"], name) // 8 for name in ("seq", "history"))


class AssetLayout:
    """An asset is words of 8 bytes: every part's `fields`, then its times, then its returns."""

    def __init__(self, spec: Spec) -> None:
        self.fields = _flat_fields(spec)
        self.times_at = self.fields.itemsize // 8
        self.returns_at = self.times_at + TIMES
        self.words = self.returns_at + spec.capacity + SLACK + 2 * MARGIN
        self._capacity, self._bar = spec.capacity, spec.bar if spec.scale_gaps else 0
        kinds = {self.fields[name].base for name in self.fields.names or ()}
        self._limits = [Limits(self.fields, kind) for kind in sorted(kinds, key=str)]
        self._known = self.fields  # The last dtype found equal to it; comparing them is slow.

    def export(self, asset: NDArray[np.int64]) -> dict[str, NDArray[Any]]:
        """Copies of an asset's `fields`, and of its `returns` and `times`, oldest first.

        The fields are stored by name, so a later version can add, drop or move some.
        """
        seq, history = int(asset[_SEQ]), int(asset[_HISTORY])
        ring, oldest = asset[self.times_at : self.returns_at], seq % TIMES + 1
        return {
            "fields": np.frombuffer(asset[: self.times_at].tobytes(), self.fields),
            "returns": self._returns(asset, seq, history).copy(),
            "times": np.concatenate([ring[oldest:], ring[:oldest]])[max(TIMES - seq, 0) :],
        }

    def restore(self, asset: NDArray[np.int64], arrays: Mapping[str, NDArray[Any]]) -> None:
        """Fill a blank asset from `export`. A field that is absent stays as in a new asset."""
        if not arrays.keys() >= {"fields", "returns", "times"}:
            raise ValueError("it lacks fields, returns or times")
        fields, returns, times = arrays["fields"], arrays["returns"], arrays["times"]
        if fields.shape != (1,) or not fields.dtype.names or returns.ndim != 1 or times.ndim != 1:
            raise ValueError("an array has the wrong shape")
        if returns.dtype != np.float64 or times.dtype != np.int64:
            raise ValueError("an array has the wrong kind of number")
        self._restore_fields(asset[: self.times_at], fields)
        seq, returns, times = int(asset[_SEQ]), returns[-self._capacity :], times[-TIMES:]
        if not min(seq, TIMES) == len(times) <= len(returns) <= seq:
            raise ValueError("its returns and times do not match their count")
        if not np.abs(returns).max(initial=0.0) <= LARGEST:
            raise ValueError("a return is not finite")
        if upgrade.is_earlier(fields.dtype.names or ()):
            self._upgrade(asset[: self.times_at], fields, times, returns)
        for limits in self._limits:
            limits.check(asset, seq)
        asset[_HISTORY] = len(returns)
        self._returns(asset, seq, len(returns))[:] = returns
        asset[self.times_at + np.arange(seq - len(times) + 1, seq + 1) % TIMES] = times

    def _restore_fields(self, words: NDArray[np.int64], fields: NDArray[Any]) -> None:
        if fields.dtype is self._known or fields.dtype == self.fields:
            self._known = fields.dtype
            words[:] = np.frombuffer(fields.tobytes(), np.int64)
            return
        target = words.view(self.fields)
        for name in set(fields.dtype.names or ()).intersection(self.fields.names or ()):
            stored = fields[name]
            if not np.can_cast(stored.dtype, target[name].dtype, "same_kind"):
                raise ValueError(f"{name} has the wrong kind of number")
            if stored.shape == target[name].shape:
                target[name] = stored
            elif name not in SIZED_STATE:
                raise ValueError(f"{name} has the wrong size")

    def _upgrade(
        self, words: NDArray[np.int64], fields: NDArray[Any], times: Any, returns: Any
    ) -> None:
        old = {name: fields[name][0] for name in fields.dtype.names or ()}
        target = words.view(self.fields)
        try:
            for name, value in upgrade.upgraded(old, times, returns, self._bar).items():
                target[name] = value
        except (KeyError, IndexError, ArithmeticError) as error:
            raise ValueError(f"its clock cannot be upgraded: {error!r}") from None

    def _returns(self, asset: NDArray[np.int64], seq: int, count: int) -> NDArray[np.float64]:
        end = self.returns_at + newest_index.py_func(seq, self._capacity) + 1
        return asset[end - count : end].view(np.float64)


def _flat_fields(spec: Spec) -> np.dtype[Any]:
    """The state of every part as one flat record, with dotted names."""
    fields = [
        (
            f"{part.name}.{name}",
            part.state[name],
            offset(ASSET, part.name) + offset(part.state, name),
        )
        for part in PARTS
        for name in part.state.names or ()
    ]
    sized = in_words(sized_field(name, array, spec) for name, array in SIZED_STATE.items())
    fields += [(name, sized[name], ASSET.itemsize + offset(sized, name)) for name in SIZED_STATE]
    names, kinds, offsets = map(list, zip(*fields, strict=True))
    size = ASSET.itemsize + sized.itemsize
    return np.dtype({"names": names, "formats": kinds, "offsets": offsets, "itemsize": size})
