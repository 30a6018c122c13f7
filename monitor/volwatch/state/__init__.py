"""An asset's stored state: one field, named after it, in each of two hashes.

`recent` is small and rewritten by every commit that touches the asset. It holds the price
state and the newest returns. `state` is a snapshot of the engine from before those, and is written
rarely.
"""

from volwatch.state.envelope import Damaged, NewerFormat

RECENT = "recent"
SNAPSHOTS = "state"
HASHES = (RECENT, SNAPSHOTS)

__all__ = ["HASHES", "RECENT", "SNAPSHOTS", "Damaged", "NewerFormat"]
