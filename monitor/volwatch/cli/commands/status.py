"""Show each stream's owner and lag, and each asset's volatility, VaR, warnings and last break.

It reads Redis alone, so it covers every worker. The embedded server stops with the last daemon.
`lag` counts unread entries, and `behind` is the age of the oldest. `lost` counts those that were
trimmed unread, and `damaged` the assets whose state was set aside. Of more than 50 assets, the
table shows those that most need attention; JSON and CSV hold them all.

  volwatch status
  volwatch status --attention
  volwatch status --asset 'EUR*' --format json
"""

import argparse
from collections.abc import Sequence
from typing import Any

from volwatch.cli import status_formats
from volwatch.cli.reading import add_reading_flags, shows_stream, wants_asset, write
from volwatch.cli.status_formats import AssetStatus
from volwatch.client.attention import BEHIND, reasons
from volwatch.client.overview import AssetOverview, Overview, server_time
from volwatch.records.keys import Keys
from volwatch.settings import Settings
from volwatch.store.connection import session
from volwatch.store.status import StreamStatus, stream_status

GROUPS = ()

_MOST_ROWS = 50
_LOOK_BACK = 20_000  # Forecasts searched, over all streams, for the change of each volatility.
_QUIET_AT_ONCE = 500  # As many as one look of a `QuietWatch` judges.


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--attention", action="store_true", help="list only the streams and assets that need it"
    )
    add_reading_flags(parser, "json", "csv")


def run(args: argparse.Namespace, settings: Settings) -> int:
    overview = Overview(settings.prefix, _LOOK_BACK)
    with session(settings) as redis:
        streams = stream_status(redis, settings.prefix)
        streams = [status for status in streams if shows_stream(args, settings, status.stream)]
        overview.refresh(redis)
        chosen: dict[str, list[AssetOverview]] = {status.stream: [] for status in streams}
        for asset in overview.assets():
            if asset.stream in chosen and wants_asset(args, asset.latest.asset):
                chosen[asset.stream].append(asset)
        assets = [
            status
            for stream, own in chosen.items()
            for status in _judged(redis, Keys(settings.prefix, stream), own)
        ]
    assets.sort(key=lambda each: (each.asset.latest.asset, each.asset.stream))
    listed = streams
    if args.attention:
        listed, assets = list(filter(_is_troubled, streams)), [a for a in assets if a.concerns]
    if args.format == "json":
        write(status_formats.as_json(listed, assets))
    elif args.format == "csv":
        write(status_formats.as_csv(streams, listed, assets))
    elif not streams:
        where = f"{settings.address}, prefix {settings.prefix}"
        write(f"No daemon has taken a stream at {where}.\n".encode())
    else:
        write("\n".join([*_table(args, listed, assets), ""]).encode())
    return 0


def _judged(redis: Any, keys: Keys, assets: Sequence[AssetOverview]) -> list[AssetStatus]:
    from volwatch.daemon.quiet import QuietWatch

    now, quiet = server_time(redis), set[str]()
    for at in range(0, len(assets), _QUIET_AT_ONCE):
        latest = [asset.latest for asset in assets[at : at + _QUIET_AT_ONCE]]
        quiet.update(QuietWatch(keys).quiet(redis, latest, now))
    return [AssetStatus(asset, reasons(asset, asset.latest.asset in quiet)) for asset in assets]


def _is_troubled(stream: StreamStatus) -> bool:
    return not stream.owner or stream.lag_seconds >= BEHIND or bool(stream.lost or stream.damaged)


def _table(
    args: argparse.Namespace, streams: Sequence[StreamStatus], assets: list[AssetStatus]
) -> list[str]:
    lines = [*status_formats.stream_lines(streams), ""] if streams else []
    if not assets:
        return [*lines, "No asset needs attention." if args.attention else "No assets."]
    shown = assets if args.asset else _first(assets)
    lines += status_formats.asset_lines(shown)
    if len(shown) < len(assets):
        lines.append(f"and {len(assets) - len(shown):,} more; --asset '*' shows them all")
    return lines


def _first(assets: list[AssetStatus]) -> list[AssetStatus]:
    """As many as a screen holds, in order. Those that most need attention are the last left out."""
    weights = [[concern.weight for concern in each.concerns] for each in assets]
    places = sorted(range(len(assets)), key=weights.__getitem__, reverse=True)
    return [assets[place] for place in sorted(places[:_MOST_ROWS])]
