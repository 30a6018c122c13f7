"""Stream entries for tests, and a stand-in for the two hashes that the daemon commits to."""

from collections import defaultdict

# 2024-01-01T00:00:00Z, a Monday, in seconds.
T0 = 1_704_067_200


def entry(arrival=T0, sequence=0, **fields):
    """An entry that arrived at that second. `ret` is the field `return`."""
    return f"{round(arrival * 1000)}-{sequence}".encode(), {
        b"return" if key == "ret" else key.encode(): (
            value if isinstance(value, bytes) else str(value).encode()
        )
        for key, value in fields.items()
    }


class Store:
    """Gathers the results of one stream, as Redis would."""

    def __init__(self):
        self.hashes = defaultdict(dict)
        self.forecasts, self.breaks, self.rejects = [], [], []
        self.entries = []  # Of the stream of forecasts.
        self.withdrawn, self.last_break = set(), {}

    def commit(self, results):
        for result in results.values():
            self.forecasts += result.forecast_data
            for place, data in enumerate(result.forecast_data):
                further = {b"given": result.given.get(place), b"note": result.notes.get(place)}
                self.entries.append((b"", {b"data": data, **further}))
            self.breaks += result.break_data
            self.rejects += result.rejects
            self.withdrawn -= {event.id for event in result.breaks}
            self.withdrawn |= result.withdrawn
            keys = (event.asset.encode() for event in result.breaks)
            self.last_break |= dict(zip(keys, result.break_data, strict=True))
            self.last_break |= result.last_breaks
            self.last_break = {key: data for key, data in self.last_break.items() if data}
            for name, fields in result.writes.items():
                self.hashes[name].update(fields)
        return self
