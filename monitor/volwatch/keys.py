"""The names of the Redis keys and channels that belong to an input stream."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Keys:
    """The keys of one input stream. All of them share its cluster slot."""

    prefix: str
    stream: str

    def __call__(self, name: str) -> str:
        """The key `name`, such as `forecasts`, `breaks`, `rejects` or `latest`."""
        opening = self.stream.find("{")
        tagged = opening >= 0 and self.stream.find("}", opening) > opening + 1
        owner = self.stream if tagged else f"{{{self.stream}}}"
        return f"{self.prefix}:{owner}:{name}"
