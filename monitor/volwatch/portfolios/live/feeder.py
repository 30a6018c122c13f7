"""Follow the members' committed forecasts, and add the portfolios' own to their stream.

Those and the accounts are written by one script, and only if nobody has written since the accounts
were read. So each forecast is added once, whoever dies; the lease only saves double work.
"""

import logging
import secrets
import time
from collections import deque
from collections.abc import Iterable

from volwatch.client.position import order
from volwatch.portfolios import account as accounts
from volwatch.portfolios.account import Account, since
from volwatch.portfolios.files import held_among
from volwatch.portfolios.forecasts import ForecastRun, Publisher
from volwatch.portfolios.learner import open_portfolio_bank
from volwatch.portfolios.live import upgrade
from volwatch.portfolios.live.changes import Change, ConfiguredPositions, queued
from volwatch.portfolios.live.live_portfolio import LivePortfolio, Patience
from volwatch.portfolios.live.reader import MemberReader
from volwatch.portfolios.live.survey import MemberSurvey, answers
from volwatch.portfolios.live.updates import RESULT, PortfolioUpdate, encode_update, updates_of
from volwatch.portfolios.portfolio import Portfolio
from volwatch.records import holdings
from volwatch.records.holdings import CHANGES, HELD, Holding
from volwatch.records.keys import Keys, portfolios_stream
from volwatch.records.observations import NO_TIME
from volwatch.returns.price_state import PriceState
from volwatch.settings import Settings
from volwatch.settings.analysis import Analysis
from volwatch.settings.intake import duration
from volwatch.settings.portfolios import PORTFOLIO
from volwatch.state import recent
from volwatch.state.envelope import FORMAT, Damaged, version
from volwatch.state.recent import Pace, Recent
from volwatch.store import scripts
from volwatch.store.assets import read_assets
from volwatch.store.nodes import Connections, request
from volwatch_engine.clock.factors import KEPT

log = logging.getLogger(__name__)

_SURVEY_EVERY, _TIDY_EVERY = 0.25, 10.0  # In seconds.
_CHANGES_AT_ONCE = 100
_VERSION = b"version"  # The one field among the accounts that is none.


class Overtaken(Exception):
    """Another feeder has written since the accounts were read."""


class Feeder:
    """The portfolios, from when their accounts were read until the first failure."""

    def __init__(
        self, settings: Settings, connections: Connections, patience: Patience, started_at: float
    ) -> None:
        self._settings, self._connections, self._patience = settings, connections, patience
        self._keys = Keys(settings.prefix, portfolios_stream(settings.prefix))
        self._bank = open_portfolio_bank(settings)
        self._survey = MemberSurvey(settings, connections)
        self._reader = MemberReader(settings, connections)
        self._configured = ConfiguredPositions(settings, started_at)
        self._portfolios: dict[str, LivePortfolio] = {}
        self._changes: deque[Change] = deque()
        self._last_change = b"0-0"
        self._surveyed_at = self._tidied_at = 0.0
        # The streams' lists of assets that have been searched for members.
        self._searched: dict[str, list[str]] = {}
        self._listed: dict[str, set[str]] = {}
        # What the next commit writes.
        self._updates: list[PortfolioUpdate] = []
        self._touched: set[str] = set()
        self._taken: bytes | None = None
        self._written_holdings: dict[str, tuple[int, int]] = {}
        self._version = self._restore()

    def work(self) -> bool:
        """One round. True if there is more to do at once."""
        now, survey, reader = time.time(), self._survey, self._reader
        if abs(now - self._surveyed_at) >= _SURVEY_EVERY or self._changes:
            self._surveyed_at = now
            survey.look(set(reader.homes.values()), now)
        changed, behind = reader.read(now)
        # After the forecasts, so that a change is known before any that came after it is used.
        has_news = self._read_changes(now)
        loaded = self._load_members(now)
        for live in self._portfolios.values():
            live.notice(changed | loaded, now)
        self._take_changes(behind, now)

        has_more = False
        for asset, live in self._portfolios.items():
            is_behind = behind and any(reader.homes.get(name) in behind for name in live.held)
            awaited = next((each for each in self._changes if each.asset == asset), None)
            if live.account.holdings and not (awaited and awaited.is_dated):
                settled = 0.0 if is_behind else survey.processed
                has_more |= live.work(settled, now, awaited, reader.homes)
        if self._touched or self._taken:
            self._commit()
        if abs(now - self._tidied_at) >= _TIDY_EVERY:
            self._tidied_at = now
            self._tidy()
        return bool(behind or has_more or has_news)

    def _restore(self) -> bytes:
        """Take up the stored accounts, and give their version."""
        stream, keys = self._keys.stream, self._keys
        (pairs,) = answers(self._connections, [request(stream, "HGETALL", keys("accounts"))])
        values = dict(zip(pairs[::2], pairs[1::2], strict=True))
        stored_version: bytes = values.pop(_VERSION, b"")
        configured = {PORTFOLIO + name for name in self._settings.portfolio}
        for asset, value in ((key.decode(errors="replace"), each) for key, each in values.items()):
            account, is_whole = self._account_in(asset, value)
            # One whose table has been taken out of the settings ends, as it would with no daemon.
            if not (account.is_configured and configured and asset not in configured):
                self._follow(account, None if is_whole else self._remains(asset))
        return stored_version

    def _account_in(self, asset: str, value: bytes) -> tuple[Account, bool]:
        """A stored account, and whether all of it could be used."""
        try:
            if len(value) > 2 and version(value) < FORMAT:
                return upgrade.old_account(asset, value), False
            return accounts.restored(asset, value), True
        except Damaged as error:
            log.warning("the account of %s is damaged, and is made again: %s", asset, error)
        held = self._connections.client.hget(self._keys(HELD), asset.removeprefix(PORTFOLIO))
        now, *coming = holdings.decode_held(held) if held else [None]
        return Account(asset, [Holding(now.positions), *coming] if now else []), False

    def _remains(self, asset: str) -> upgrade.Remains | None:
        client = self._connections.client
        state = next(read_assets(client, self._keys, [asset]), None)
        return upgrade.remains_of(client.hget(self._keys("latest"), asset), state)

    def _follow(self, account: Account, remains: upgrade.Remains | None) -> LivePortfolio:
        own = self._settings.under(None)
        account.settings = own.model_dump(mode="json", include={*Analysis.model_fields, "gaps"})
        portfolio = Portfolio(account, self._reader.members, self._bank, own.timezone)
        live = LivePortfolio(portfolio, self._patience, self._publish, remains)
        self._portfolios[account.asset] = live
        self._searched.clear()
        return live

    def _read_changes(self, now: float) -> bool:
        after, key = b"(" + self._last_change, self._keys(CHANGES)
        command = ("XRANGE", key, after, "+", "COUNT", _CHANGES_AT_ONCE)
        (entries,) = answers(self._connections, [request(self._keys.stream, *command)])
        self._last_change = entries[-1][0] if entries else self._last_change
        new = [*queued(entries, now), *filter(self._is_news, self._configured.changes(now))]
        for change in sorted(new, key=lambda each: each.made_at):
            if change.holdings and change.asset not in self._portfolios:
                account = Account(change.asset, [], made_at=change.made_at)
                self._follow(account, self._remains(change.asset))
            self._changes.append(change)
            self._searched.clear()
        return bool(new)

    def _is_news(self, configured: Change) -> bool:
        live = self._portfolios.get(configured.asset)
        return not live or live.account.configured != configured.configured

    def _load_members(self, now: float) -> dict[str, int]:
        """Read the members that are not followed yet. Gives those that have only just listed."""
        reader = self._reader
        new: dict[str, int] = {}
        for stream, names in self._survey.assets.items():
            if self._searched.get(stream) is names:
                continue
            needed_from: dict[str, int] = {}
            for asset, live in self._portfolios.items():
                coming = (
                    each
                    for change in self._changes
                    if change.asset == asset
                    for each in change.holdings
                )
                held = held_among([*live.account.holdings, *coming], names)
                for name in held - live.held:
                    # A new portfolio needs more of a member than the others have kept.
                    if reader.homes.get(name) != stream or live.needed_from == NO_TIME:
                        needed_from[name] = min(
                            needed_from.get(name, live.needed_from), live.needed_from
                        )
                live.held |= held
            loaded = reader.load(stream, needed_from, now) if needed_from else {}
            listed = self._listed.setdefault(stream, set(names))
            for live in self._portfolios.values():
                live.notice(loaded, now, is_news=False)
            new |= {name: first for name, first in loaded.items() if name not in listed}
            self._searched[stream], self._listed[stream] = names, set(names)
        return new

    def _take_changes(self, behind: set[str], now: float) -> None:
        """An undated one waits until all that came before it has been forecast, and read."""
        while self._changes:
            change = self._changes[0]
            live = self._portfolios.get(change.asset)
            has_past = live is not None and bool(live.account.holdings)
            is_read = self._survey.processed > change.seen_at and not behind
            if has_past and not (change.is_dated or is_read):
                return
            self._changes.popleft()
            self._taken = change.entry or self._taken
            if live:
                self._take(live, change)

    def _take(self, live: LivePortfolio, change: Change) -> None:
        account = live.account
        self._touched.add(account.asset)
        self._written_holdings.pop(account.asset, None)
        if change.configured:
            account.configured = change.configured
        # Of the settings and a command, the later holds.
        if change.configured and not account.is_configured and change.made_at < account.changed_at:
            return
        account.changed_at, account.is_configured = change.made_at, bool(change.configured)
        if change.holdings:
            live.take(change, self._reader.homes)
            return
        live.portfolio.learner.close()
        ended = Account(account.asset, [], configured=account.configured, changed_at=change.made_at)
        self._follow(ended, None)
        self._updates.append(PortfolioUpdate(account.asset.encode(), is_removed=True))

    def _publish(self, portfolio: Portfolio, made: ForecastRun, last_seq: int) -> None:
        account, now, row = portfolio.account, time.time_ns(), made.blocks[-1][-1]
        source, history_after = f"{now // 10**6}-0", duration(self._settings.history_after)
        result = Publisher(portfolio.layout, source, now, history_after).publish(
            account, made, last_seq
        )
        record = b""
        if portfolio.newest.seq > last_seq:
            # The quiet watch and `status` read this.
            pace = Pace(
                int(row["step"]), now, int(row["silence"]), int(row["end"]), int(row["horizon_end"])
            )
            state = PriceState(time=made.remarks[-1].time)
            record = recent.encode(result.assets[0], Recent(state, None, b"", pace=pace))
        self._updates += updates_of(result, record)
        self._touched.add(account.asset)

    def _commit(self) -> None:
        new_version = secrets.token_hex(8).encode()
        taken = order(self._taken) if self._taken else None
        next_change = b"%d-%d" % (taken[0], taken[1] + 1) if taken else b"0-0"
        words = [self._version, new_version, next_change, RESULT, b"%d" % len(self._updates)]
        words += map(encode_update, self._updates)
        for asset in self._touched:
            words += self._writes(self._portfolios[asset].account)
        keys = (self._keys.stream, *map(self._keys, ("accounts", "control", CHANGES, HELD)))
        argument = scripts.as_one_argument(words)
        command = request(self._keys.stream, scripts.PORTFOLIOS, len(keys), *keys, argument)
        if answers(self._connections, [command]) != [1]:
            raise Overtaken
        self._version, self._updates, self._touched, self._taken = new_version, [], set(), None

    def _writes(self, account: Account) -> Iterable[bytes]:
        """An ended portfolio is remembered only while the settings have it."""
        is_kept = account.holdings or account.configured
        yield from (
            b"accounts",
            account.asset.encode(),
            accounts.stored(account) if is_kept else b"",
        )
        standing = account.held, len(account.coming)
        if self._written_holdings.get(account.asset) != standing:
            self._written_holdings[account.asset] = standing
            held = [each for each in account.holdings if since(each) >= account.held]
            name = account.asset.removeprefix(PORTFOLIO).encode()
            yield from (b"positions", name, holdings.encode(held) if held else b"")

    def _tidy(self) -> None:
        """Forget the members that nobody holds, and the returns that no portfolio needs."""
        if self._changes:
            return
        needed_from: dict[str, int] = {}
        for live in self._portfolios.values():
            live.held = held_among(live.account.holdings, live.held)
            for name in live.held:
                needed_from[name] = min(needed_from.get(name, live.needed_from), live.needed_from)
        self._reader.keep_only(needed_from)
        for name, member in self._reader.members.items():
            spare = int(member.returns["time"].searchsorted(needed_from[name])) - KEPT
            if spare > KEPT // 4:
                member.forget(spare)
