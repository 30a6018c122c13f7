"""Streaming volatility forecasts and break alerts."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from volwatch.client import AsyncClient, Client, MissedMessages
    from volwatch.notebook.covariances import covariance
    from volwatch.notebook.evaluation import evaluate
    from volwatch.notebook.histories import replay
    from volwatch.portfolios.what_if.tables import portfolio_risk
    from volwatch.records.errors import InputError
    from volwatch.records.messages import Break, Forecast
    from volwatch.records.rejects import Reject
    from volwatch.returns.measures import range_variance
    from volwatch.tracking.history import History
    from volwatch.tracking.tracker import Tracker

__version__ = "0.2.0"
__all__ = [
    "AsyncClient",
    "Break",
    "Client",
    "Forecast",
    "History",
    "InputError",
    "MissedMessages",
    "Reject",
    "Tracker",
    "covariance",
    "evaluate",
    "portfolio_risk",
    "range_variance",
    "replay",
]

# Loaded on first use, so that a service that needs only the client never imports numba.
_HOMES = {
    "AsyncClient": "client",
    "Break": "records.messages",
    "Client": "client",
    "Forecast": "records.messages",
    "History": "tracking.history",
    "InputError": "records.errors",
    "MissedMessages": "client",
    "Reject": "records.rejects",
    "Tracker": "tracking.tracker",
    "covariance": "notebook.covariances",
    "evaluate": "notebook.evaluation",
    "portfolio_risk": "portfolios.what_if.tables",
    "range_variance": "returns.measures",
    "replay": "notebook.histories",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'volwatch' has no attribute {name!r}")
    return getattr(import_module(f"volwatch.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
