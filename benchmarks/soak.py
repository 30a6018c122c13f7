"""Kill the daemon again and again under load, and check its output: `python -m benchmarks.soak`.

The forecasts are compared, one by one, with those of `volwatch replay` on the same entries.
Some returns are sent wrong and corrected later; `replay` is given the right ones.
A portfolio of a few of the assets changes its positions about once an hour of the data's time.
Memory is measured in a second pass with no kills, since every kill would hide a leak.
"""

import argparse
import math
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

import msgspec
import redis

from benchmarks.daemon_load import add, turns
from harness.servers import Daemon, wait_for
from volwatch.records.keys import Keys, portfolios_stream
from volwatch.store.embedded import Embedded, free_port

STREAM = "returns"
ASSETS = 100
# The growth of memory, from the first quarter's peak to the last's, that still counts as flat.
FLAT = 1.05
# One return in so many is sent wrong, and corrected after its asset has had `DELAY` more.
WRONG_EVERY, DELAY = 997, 20
FIRST_TIME, STEP = 1_600_000_000, 60
BOOK, BOOK_KEYS = "portfolio:book", Keys("volwatch", portfolios_stream("volwatch"))
# The portfolio holds all but two of these, and others from every so many periods.
MEMBERS, TRADE_EVERY = [f"A{number}" for number in (3, 14, 15, 42, 65, 91)], 53
ALIKE = 1e-5  # See `are_alike`.
FAULTS = ("lost", "doubled", "reordered", "different")

Forecasts = Iterator[tuple[tuple[str, int, int], object]]


def timed_entries() -> Iterator[dict[str, str]]:
    for number, entry in enumerate(turns(ASSETS)):
        yield entry | {"time": str(FIRST_TIME + STEP * (number // ASSETS))}


def is_wrong(number: int, entries: int) -> bool:
    return number % WRONG_EVERY == 0 and number + DELAY * ASSETS < entries


def mistaken_entries(entries: int) -> Iterator[dict[str, str]]:
    """That many entries, a few of them wrong, and the corrections of those."""
    corrections = {}
    for number, entry in enumerate(islice(timed_entries(), entries)):
        if is_wrong(number, entries):
            corrections[number + DELAY * ASSETS] = entry | {"correct": "1"}
            entry = entry | {"return": "2.3"}
        yield entry
        if number in corrections:
            yield corrections.pop(number)


def write_settings(folder: str, periods: int, seed: int) -> Path:
    """A settings file with the portfolio, whose dated positions are in a file beside it."""
    chance, rows = random.Random(seed), ["time,asset,amount"]
    for period in range(-1, periods, TRADE_EVERY):
        when = datetime.fromtimestamp(FIRST_TIME + STEP * period, UTC).isoformat()
        held = chance.sample(MEMBERS, len(MEMBERS) - 2)
        rows += [f"{when},{asset},{chance.gauss(0, 1e6):.0f}" for asset in held]
    Path(folder, "book.csv").write_text("\n".join(rows))
    path = Path(folder, "soak.toml")
    path.write_text('[portfolio.book]\npositions = "book.csv"\n')
    return path


def periods_done(client: redis.Redis) -> int:
    latest = client.hget(BOOK_KEYS("latest"), BOOK)
    return msgspec.json.decode(latest)["seq"] if latest else 0


def run_with_kills(client, start, entries: int, kills: int, seed: int) -> tuple[int, int]:
    """Feed everything, and count the kills that found entries, and periods, still to commit."""
    chance, load, keys = random.Random(seed), mistaken_entries(entries), Keys("volwatch", STREAM)
    total = entries + sum(is_wrong(number, entries) for number in range(entries))
    busy = behind = fed = 0
    for life in range(1, kills + 1):
        share = total * life // kills - fed
        daemon = start("--batch-size", chance.choice([10, 100, 2000]))
        try:
            # The portfolios' process starts last, so in every other life the entries wait for it.
            if life % 2 == 0:
                _wait_for_periods(client, daemon, fed * entries // total // ASSETS - 2)
            last, fed = add(client, STREAM, load, share), fed + share
            # Most kills fall among the commits, and some during the start or the restore.
            done = client.xlen(keys("forecasts"))
            target = done + chance.uniform(-0.1, 0.9) * (fed - done)
            while client.xlen(keys("forecasts")) <= target and daemon.process.poll() is None:
                time.sleep(0.002)
            time.sleep(chance.uniform(0, 2.0 if target < done else 0.01))
            assert daemon.process.poll() is None, daemon.log
        finally:
            daemon.kill()
        busy += client.hget(keys("control"), "offset") != last
        behind += periods_done(client) < client.xlen(keys("forecasts")) * entries // total // ASSETS
    daemon = start()
    try:
        wait_for(lambda: client.hget(keys("control"), "offset") == last, 3600, "the last commit")
        _wait_for_periods(client, daemon, entries // ASSETS)
    finally:
        daemon.stop()
    return busy, behind


def _wait_for_periods(client: redis.Redis, daemon: Daemon, periods: int) -> None:
    wait_for(lambda: periods_done(client) >= periods or daemon.process.poll(), 600, "the portfolio")


def published(client: redis.Redis, keys: Keys) -> Iterator[bytes]:
    after = b"0"
    while rows := client.xrange(keys("forecasts"), b"(" + after, count=5000):
        yield from (fields[b"data"] for _, fields in rows)
        after = rows[-1][0]


def replayed(folder: str, entries: int, *flags: object) -> Iterator[bytes]:
    path = Path(folder, "entries.csv")
    with path.open("w") as file:
        file.write("asset,return,time\n")
        file.writelines(",".join(e.values()) + "\n" for e in islice(timed_entries(), entries))
    command = [sys.executable, "-m", "volwatch", "replay", path, *map(str, flags)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as replay:
        yield from replay.stdout
    assert replay.returncode == 0


def digests(messages: Iterator[bytes]) -> Forecasts:
    """Each forecast's asset, seq and revision, and its numbers: for an asset, only their hash."""
    for data in messages:
        message = msgspec.json.decode(data) | {"source_id": None}
        message.pop("retracts", None)
        key = (message["asset"], message["seq"], message.pop("revision", 0))
        yield key, message if key[0] == BOOK else hash(msgspec.json.encode(message))


def compare(found: Forecasts, expected: dict, entries: int) -> dict[str, int]:
    """The faults in the assets' forecasts."""
    wanted = {key: digest for key, digest in expected.items() if key[0] != BOOK}
    for number, entry in enumerate(islice(timed_entries(), entries)):
        if is_wrong(number, entries):
            asset, seq = entry["asset"], number // ASSETS + 1
            wanted[asset, seq + DELAY, 1] = wanted[asset, seq + DELAY, 0]
            # Until the correction, the forecasts must be there, but cannot be right.
            wanted |= {(asset, later, 0): None for later in range(seq, seq + DELAY + 1)}
    seen, newest, faults = set(), {}, dict.fromkeys(FAULTS, 0)
    for key, digest in found:
        asset = key[0]
        faults["doubled"] += key in seen
        faults["reordered"] += key < newest.get(asset, key)
        faults["different"] += wanted.get(key, 0) not in (digest, None)
        seen.add(key)
        newest[asset] = max(newest.get(asset, key), key)
    return faults | {"lost": len(wanted.keys() - seen)}


def comparable_periods(entries: int) -> set[int]:
    """The `seq` of each period at whose end no member has a wrong return."""
    periods = set(range(1, entries // ASSETS + 1))
    for number, entry in enumerate(islice(timed_entries(), entries)):
        if is_wrong(number, entries) and entry["asset"] in MEMBERS:
            periods -= set(range(number // ASSETS + 1, number // ASSETS + 1 + DELAY))
    return periods


def compare_portfolio(found: Forecasts, expected: dict, comparable: set[int]) -> dict[str, int]:
    """The faults in the portfolio's. Batches decide its revisions, so each period's last counts."""
    seen, newest, last, faults = set(), (BOOK, 0, 0), {}, dict.fromkeys(FAULTS, 0)
    for key, message in found:
        faults["doubled"] += key in seen
        faults["reordered"] += key < newest
        seen.add(key)
        newest, last[key[1]] = max(newest, key), message
    wanted = {key for key in expected if key[0] == BOOK}
    wanted |= {(BOOK, seq, revision - 1) for _, seq, revision in seen if revision}
    different = sum(
        not are_alike(last[seq], expected[BOOK, seq, 0]) for seq in comparable & last.keys()
    )
    return faults | {"lost": len(wanted - seen), "different": different}


def are_alike(found: object, expected: object) -> bool:
    """After a restart, a trade restates the past from stored returns, which have seven digits."""
    if isinstance(found, dict) and isinstance(expected, dict) and found.keys() == expected.keys():
        return all(are_alike(found[key], expected[key]) for key in found)
    if isinstance(found, list) and isinstance(expected, list) and len(found) == len(expected):
        return all(map(are_alike, found, expected))
    if isinstance(found, float) and isinstance(expected, float):
        return math.isclose(found, expected, rel_tol=ALIKE)
    return found == expected


def memory_by_quarter(client, start, entries: int) -> list[float]:
    """The peak resident megabytes of one daemon in each quarter of the whole backlog."""
    daemon = start("--prefix", "calm", "--retention", 1000).wait_ready()
    peaks, done = [0.0] * 4, 0
    try:
        while done < entries:
            quarter = int(4 * done / entries)
            time.sleep(0.05)
            size = daemon.metric("process_resident_memory_bytes")
            peaks[quarter] = max(peaks[quarter], size / 1e6)
            done = daemon.metric("entries_total")
            assert daemon.process.poll() is None, daemon.log
    finally:
        daemon.stop()
    return peaks


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--entries", type=int, default=1_000_000)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--model", default="blend")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Embedded(folder, free_port()) as server:
        client = redis.Redis.from_url(server.url, protocol=2, socket_timeout=None)
        keys, periods = Keys("volwatch", STREAM), args.entries // ASSETS
        shared = ("--model", args.model, "--config", write_settings(folder, periods, args.seed))

        def start(*flags: object) -> Daemon:
            return Daemon(folder, "--redis", server.url, "--retention", 0, *shared, *flags)

        busy, behind = run_with_kills(client, start, args.entries, args.kills, args.seed)
        clean = dict(digests(replayed(folder, args.entries, *shared)))
        faults = compare(digests(published(client, keys)), clean, args.entries)
        comparable = comparable_periods(args.entries)
        of_book = compare_portfolio(digests(published(client, BOOK_KEYS)), clean, comparable)
        forecasts, book_forecasts = (client.xlen(each("forecasts")) for each in (keys, BOOK_KEYS))
        peaks = memory_by_quarter(client, start, args.entries)
    corrections = sum(is_wrong(number, args.entries) for number in range(args.entries))
    print(f"{args.entries:,} returns and {corrections:,} corrections, model {args.model}")
    print(f"{args.kills} kills: {busy} with entries still to commit, {behind} with periods")
    print(f"assets: {forecasts:,} forecasts; {_listed(faults)}")
    print(f"portfolio: {book_forecasts:,} forecasts; {_listed(of_book)}")
    print(f"{len(comparable):,} of its {periods:,} periods can be compared")
    print("peak memory by quarter, with no kills:", ", ".join(f"{peak:.0f} MB" for peak in peaks))
    flat = 0 < peaks[-1] <= FLAT * peaks[0]
    is_whole = forecasts == args.entries + corrections
    return 0 if flat and is_whole and not any([*faults.values(), *of_book.values()]) else 1


def _listed(faults: dict[str, int]) -> str:
    return ", ".join(f"{count} {fault}" for fault, count in faults.items())


if __name__ == "__main__":
    sys.exit(main())
