"""What a portfolio holds, and how a change of that reaches the daemon.

Among the keys of the portfolios' stream, `CHANGES` is a queue of `PositionsChange`s. A daemon takes
each off it in the same step in which it stores the portfolio, and rewrites its field of `HELD`.
"""

from msgspec import Struct, json

CHANGES, HELD = "changes", "positions"
CHANGE = b"change"  # The one field of an entry of `CHANGES`.

# Amounts by the name of an asset, or by a glob.
Positions = dict[str, float]


class Holding(Struct, gc=False):
    """A whole book, held from the close of the period that `time` falls in.

    With no `time` it is held from the portfolio's newest period, or for all a new portfolio's past.
    """

    positions: Positions
    time: int | None = None


class PositionsChange(Struct):
    """New positions for the portfolio `name`, which is without its prefix.

    Attributes
    ----------
    holdings
        One that is undated, or any number in order of time. None at all ends the portfolio.
    after
        For each input stream, the id of its newest entry when the change was made. Those entries
        were made under the positions before.
    """

    name: str
    holdings: list[Holding]
    after: dict[str, str]


encode = json.Encoder().encode
decode_change = json.Decoder(PositionsChange).decode
# A field of `HELD`, by a portfolio's name: what it holds now, and then what it is to hold later.
decode_held = json.Decoder(list[Holding]).decode
