"""Many forecasts as columns."""

from importlib.util import find_spec
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from volwatch.records.messages import RISK_NUMBERS, Break
from volwatch.records.times import for_the_eye, format_times
from volwatch.terminal.notes import counted
from volwatch.tracking.encoding import RowLayout, warning_codes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EVENT_COLUMNS = {
    "kind": str,
    "direction": str,
    "volatility_before": float,
    "volatility_after": float,
    "statistic": float,
    "threshold": float,
    "seq": int,
    "change_seq": int,
    "id": str,
}
_LAST_COLUMNS = ("step_seconds", "warnings", "given_return", "beyond_var")
_STATUSES = np.array(["warming", "flat", "ok", "rejected"])


class About(NamedTuple):
    """Whose rows a history holds: the asset, each row's time, and the zone of its clock."""

    asset: str
    times: NDArray[np.int64]
    zone: str


class History:
    """A row for each of an asset's returns, with the forecast of the next.

    Each key of `to_dict()` is also an attribute, such as `variance`, `volatility`, `interval` and
    `status`. A number that is not known is NaN, or 0 in a column of integers. `warnings` holds
    each row's codes, with spaces between them.

    Attributes
    ----------
    breaks
        The breaks and shocks, in order.
    """

    def __init__(
        self,
        rows: NDArray[Any],
        layout: RowLayout,
        kept: NDArray[np.int64],
        count: int,
        breaks: list[Break],
        index: Any,
        about: About,
    ) -> None:
        self._rows, self._layout, self._kept, self._count = rows, layout, kept, count
        self._index, self._about = index, about
        self._columns: dict[str, NDArray[Any]] = {}
        self.breaks = breaks

    def __len__(self) -> int:
        return self._count

    def __repr__(self) -> str:
        text = f"<History of {self._about.asset!r}: {counted(self._count, 'return')}"
        if len(self._rows):
            first, last = format_times(self._about.times[[0, -1]])
            if first and last:
                text += f" from {for_the_eye(first)} to {for_the_eye(last)}"
            if (variance := self._rows["variance"][-1]) > 0:
                text += f", next volatility {variance**0.5:.3g}"
        shocks = sum(event.kind == "shock" for event in self.breaks)
        return f"{text}, {counted(len(self.breaks) - shocks, 'break')}, {counted(shocks, 'shock')}>"

    def __getattr__(self, name: str) -> NDArray[Any]:
        if name.startswith("_") or name not in self.to_dict():
            raise AttributeError(f"a History has no column {name!r}")
        return self._columns[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.to_dict()]

    def to_dict(self) -> dict[str, NDArray[Any]]:
        """Arrays by name, as the constructors of pandas, polars and pyarrow take them."""
        if not self._columns:
            for name, values in self._named().items():
                blank = 3 if name == "status" else np.nan if values.dtype.kind == "f" else 0
                self._columns[name] = np.full(self._count, blank, values.dtype)
                self._columns[name][self._kept] = values
            self._columns["status"] = _STATUSES[self._columns["status"]]
            masks, places = np.unique(self._columns["warnings"], return_inverse=True)
            texts = [" ".join(warning_codes(mask) or ()) for mask in masks.tolist()]
            self._columns["warnings"] = np.array(texts, str)[places]
        return dict(self._columns)

    def to_frame(self) -> Any:
        """A pandas DataFrame, with the index that the returns came with."""
        import pandas

        columns = {name: values for name, values in self.to_dict().items() if name != "time"}
        return pandas.DataFrame(columns, index=self._labels())

    def breaks_frame(self) -> Any:
        """The breaks and shocks as a pandas DataFrame.

        `time` and `change_time` are labels of `to_frame()`: of the return that revealed an event,
        and of the first after the change. That is missing if it came before this history.
        """
        import pandas

        labels = pandas.Series(self._labels().to_flat_index()[self._kept], self._rows["seq"])
        columns: dict[str, NDArray[Any]] = {
            name: np.array([getattr(event, name) for event in self.breaks], kind)
            for name, kind in _EVENT_COLUMNS.items()
        }
        times = {
            "time": labels.reindex(columns["seq"]).array,
            "change_time": labels.reindex(columns["change_seq"]).array,
        }
        return pandas.DataFrame(times | columns)

    def plot(self) -> "Figure":
        """A matplotlib figure: returns with their value at risk, volatility, and the interval."""
        if find_spec("matplotlib") is None:
            raise ImportError("plot needs matplotlib: pip install matplotlib")
        from volwatch.plots.history import draw

        asset, times, zone = self._about
        return draw(self._rows, self._layout.levels, self.breaks, asset, times, zone)

    def _labels(self) -> Any:
        import pandas

        return pandas.RangeIndex(self._count) if self._index is None else self._index

    def _named(self) -> dict[str, NDArray[Any]]:
        rows, layout = self._rows, self._layout
        columns = {name: rows[name] for name in ("seq", "status", "variance")}
        columns["volatility"] = np.sqrt(rows["variance"])
        columns["annualised_volatility"] = rows["annualised"]
        columns |= {
            name: rows[name] for name in ("band_low", "band_high", "interval", "regime_age")
        }
        names = ["omega"]
        for name, count in zip(("alpha", "beta", "gamma"), layout.orders, strict=True):
            names += [name] if count == 1 else [f"{name}_{lag + 1}" for lag in range(count)]
        columns |= zip(names, rows["params"].T, strict=False)
        for name, field, keys in (
            ("variance", "horizon_variance", layout.horizons),
            ("total_variance", "horizon_total", layout.horizons),
            ("var", "var", layout.levels),
            ("es", "es", layout.levels),
            ("variance", "member_variance", layout.members),
            ("weight", "member_weight", layout.members),
        ):
            columns |= zip((f"{name}_{key}" for key in keys), rows[field].T, strict=True)
        for name in ("short_var", "short_es"):
            columns |= zip((f"{name}_{key}" for key in layout.levels), rows[name].T, strict=True)
        sums = product(
            (steps for steps in layout.horizons if steps > 1), RISK_NUMBERS, layout.levels
        )
        names = [f"{number}_{steps}_{level}" for steps, number, level in sums]
        columns |= zip(names, rows["horizon_risk"].T, strict=True)
        return columns | {name: rows[name] for name in _LAST_COLUMNS}
