"""What `/api/v1/covariance` is asked, and what it answers."""

from msgspec import Struct


class CovarianceQuestion(Struct):
    """`assets` are names or globs."""

    assets: list[str]
    steps: int


class Covariance(Struct):
    """The covariance of the sums of the next `steps` returns, after the period that ends at `time`.

    Its rows and columns are in the order of `assets`.
    """

    assets: list[str]
    steps: int
    covariance: list[list[float]]
    time: str | None
