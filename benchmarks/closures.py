"""How often real returns pass their 99% VaR across closures, and what weekday factors gain.

    python -m benchmarks.closures FOLDER

FOLDER has intraday prices in `scheduled/*.csv.gz` and `hourly/*.csv.gz`, and daily ones in
`series/`, one series a file. Long and short are counted together, so 2% is right.
"""

import argparse
from pathlib import Path
from statistics import median

from harness.closures import beyond_var, weekday_gains


def closures(folder: Path) -> None:
    print("| Series | In the session | Nights | Weekends | Ten steps across either |")
    print("|---|---|---|---|---|")
    for part in ("scheduled", "hourly"):
        for path in sorted((folder / part).glob("*.csv.gz")):
            name = path.name.removesuffix(".csv.gz")
            print(f"| {name} | {' | '.join(map(str, beyond_var(path).values()))} |", flush=True)


def weekdays(folder: Path) -> None:
    gains = list(weekday_gains(folder / "series"))
    print("\n| Daily series | Change in QLIKE from weekday factors |\n|---|---|")
    for gain in gains:
        print(f"| {gain.name} | {gain.change:+.4f} |")
    coins = [gain.change for gain in gains if gain.trades_every_day]
    others = [gain.change for gain in gains if not gain.trades_every_day]
    print(f"\nSeven days a week, median: {median(coins):+.4f}. Five, worst: {max(others):+.4f}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    closures(folder)
    weekdays(folder)


if __name__ == "__main__":
    main()
