"""What feeds and files are both turned into: the first stop on the data's road."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

NO_TIME = np.iinfo(np.int64).min


@dataclass(slots=True)
class Observations:
    """A batch of prices or returns, as columns of equal length, in arrival order.

    Attributes
    ----------
    assets
        Each row's asset name.
    values
        The price or the return.
    is_price
        True where the value is a price.
    times
        Event time in nanoseconds since the epoch, or `NO_TIME` where the source gave none.
    sources
        Where each row came from: a stream entry's id, or a file's line number.
    """

    assets: list[str]
    values: NDArray[np.float64]
    is_price: NDArray[np.bool_]
    times: NDArray[np.int64]
    sources: list[str]

    def __len__(self) -> int:
        return len(self.assets)
