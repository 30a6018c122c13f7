"""How the size of an event is said, in a terminal and in a notification alike.

It is always the event's own: that of one step. The page says it in the same unit.
"""

from volwatch.records.messages import Break


def amount(size: float, in_percent: bool, digits: int = 3) -> str:
    """A size in the unit of the returns. Only the log returns of prices can be `in_percent`."""
    value = 100 * size if in_percent else size
    rounded = float(f"{value:.{digits}g}")
    shown = f"{value:,.0f}" if 10 ** (digits - 1) <= rounded < 1e15 else f"{rounded:g}"
    return shown + "%" * in_percent


def size_of(event: Break, in_percent: bool) -> str:
    """Such as `from 0.75% to 1.9% a step`, or for a shock the move beside the expected one."""
    before, after = (
        amount(size, in_percent, digits=2 if in_percent else 3)
        for size in (event.volatility_before, event.volatility_after)
    )
    if event.kind == "break":
        return f"from {before} to {after} a step"
    # A shock's direction is that of volatility, so the move's sign is not known.
    move = after + " in log terms" * in_percent
    return f"a move of {move}, where about {before} was expected in a step"
