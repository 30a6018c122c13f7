"""Watch a book of positions, and say when its value at risk crosses a limit.

    python examples/risk_service.py --limit 50000 DAX=1000000 EURUSD=2500000

Returns must be fractions, as they are when the daemon is fed prices. The book's 99% VaR is taken as
the sum over its long positions, which gives no credit for diversification.
"""

import argparse
from collections.abc import Iterator
from contextlib import suppress

import volwatch
from volwatch.client import MissedMessages


def book_var(client: volwatch.Client, book: dict[str, float]) -> Iterator[float]:
    """The book's VaR each time that it may have changed, once every asset has a forecast."""
    while True:
        # Follow first and read the latest second, so that nothing falls between the two.
        follower = client.forecasts(book)
        newest = {asset: forecast for asset in book if (forecast := client.latest(asset))}
        # Only the newest forecasts matter here, so after a miss it is enough to start again.
        with suppress(MissedMessages):
            while True:
                losses = {asset: f.risk["0.99"].var for asset, f in newest.items()}
                known = [book[asset] * loss for asset, loss in losses.items() if loss is not None]
                if len(known) == len(book):
                    yield sum(known)
                forecast = next(follower)
                newest[forecast.asset] = forecast


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("positions", nargs="+", metavar="ASSET=VALUE")
    parser.add_argument("--limit", type=float, required=True)
    parser.add_argument("--redis", metavar="URL")
    args = parser.parse_args()
    book = {asset: float(value) for asset, value in (p.rsplit("=", 1) for p in args.positions)}

    was_over = None
    with volwatch.Client(args.redis) as client:
        for var in book_var(client, book):
            if (over := var > args.limit) != was_over:
                print(f"{'OVER' if over else 'within'} the limit: VaR {var:,.0f}", flush=True)
            was_over = over


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main()
