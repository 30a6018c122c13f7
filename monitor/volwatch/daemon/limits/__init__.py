"""Hold forecasts to the user's limits. Each crossing is stored by the commit of its forecast."""

from volwatch.daemon.limits.watch import LimitChanges, LimitWatch

__all__ = ["LimitChanges", "LimitWatch"]
