"""The one place where tests shorten the product's timers.

Forked processes get these values, and so does a test that uses the fixture `short_timers`. A
lease's term and the timeouts are not here: if those were short, a busy machine would fail tests.
"""

from importlib import import_module

# In seconds, by module of `volwatch`.
SHORT = {
    "daemon.input_watch": {"_SECONDS": 1.0},
    "daemon.leasing.leases": {"_PERIOD": 0.2},
    "daemon.notify.news": {"_QUIET_EVERY": 0.1},
    "daemon.notify.notifier": {"_RENEW_EVERY": 0.2},
    "daemon.notify.sender": {
        "_GATHER": 0.01,
        "_POLL": 0.01,
        "_SHORTEST_GAP": 0.01,
        "_SLOWEST_POLL": 0.01,
    },
    "daemon.worker": {"_PROBE_AFTER": 0.2},
    "ingest.sources": {"_SHORTEST_PAUSE": 0.02},
    "portfolios.live.process": {"PATIENCE": 1.5},
}


def shorten(assign=setattr):
    # All are imported first, or one would copy another's short value and keep it.
    modules = {name: import_module(f"volwatch.{name}") for name in SHORT}
    for name, timers in SHORT.items():
        for timer, seconds in timers.items():
            assert seconds < getattr(modules[name], timer)
            assign(modules[name], timer, seconds)
