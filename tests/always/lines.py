"""What always holds. Each line is a function that takes a scenario, and asserts."""

from dataclasses import replace
from datetime import datetime
from math import expm1, inf, prod
from operator import attrgetter, itemgetter

from tests.always import driver
from tests.always.compare import PROVENANCE, ROUNDING, assert_same, event_ids, of_asset, only
from tests.always.driver import BOOK
from tests.always.entries import fed_at_once
from tests.always.markets import STAMPS, STEPS

FORECAST = ("status", "return", "volatility", "annualised_volatility", "horizons", "risk")
COLUMNS = ("status", "return", "volatility", "annualised_volatility")


def batches_and_restarts_change_nothing(scenario):
    settings, entries = scenario.settings, scenario.sent
    found = driver.daemon(settings, entries, scenario.batches, scenario.restarts)
    expected = driver.daemon(settings, entries)
    for asset in scenario.assets:
        assert_same(of_asset(found.forecasts, asset), of_asset(expected.forecasts, asset), asset)
        assert_same(of_asset(found.events, asset), of_asset(expected.events, asset), asset)
    by_entry = itemgetter("source_id", "reason")
    assert_same(sorted(found.rejects, key=by_entry), sorted(expected.rejects, key=by_entry))


def the_daemon_equals_replay(scenario):
    rows = as_a_file_has_them(scenario)
    found = driver.daemon(scenario.settings, rows, scenario.batches, scenario.restarts)
    expected = driver.replay(scenario.settings, rows)
    for asset in scenario.assets:
        forecasts = of_asset(found.forecasts, asset), of_asset(expected.forecasts, asset)
        assert_same(*forecasts, asset, but=["source_id"])
        assert_same(of_asset(found.events, asset), of_asset(expected.events, asset), asset)


def bars_of_one_price_change_nothing(scenario):
    found, expected = (
        driver.daemon(scenario.settings | {"bar": bar}, schedule_first(scenario.clean))
        for bar in (scenario.step, None)
    )
    for asset in scenario.assets:
        forecasts = (only(run.standing(asset), *FORECAST) for run in (found, expected))
        assert_same(*forecasts, f"{asset}, seq", within=0.02)


def a_corrected_series_equals_the_clean_one(scenario):
    loses_ticks = scenario.bar and scenario.ticks > 1 and scenario.measures == "auto"
    assert_mended(scenario.settings, *in_time_alike(scenario), scenario.batches, loses_ticks)


def a_series_with_adjust_equals_the_back_adjusted_one(scenario):
    found = driver.daemon(scenario.settings, scenario.clean, scenario.batches, scenario.restarts)
    expected = driver.daemon(scenario.settings, back_adjusted(scenario.clean))
    for asset in scenario.assets:
        forecasts, where = (found.standing(asset), expected.standing(asset)), f"{asset}, seq"
        assert_same(*(only(each, "time", "return") for each in forecasts), where, ROUNDING)
        # The blend can turn a return's last bit into 0.3% of one forecast.
        within = 0.01 if scenario.model == "blend" else ROUNDING
        assert_same(*(only(each, *FORECAST) for each in forecasts), where, within)
    assert_same(event_ids(found), event_ids(expected), "events")


def a_portfolio_returns_the_money_that_its_positions_made(scenario):
    """Each of a member's returns is in the first period that does not end before it."""
    published = driver.replay(scenario.settings, as_a_file_has_them(scenario), scenario.positions)
    gain = float if scenario.form == "returns" else expm1
    (_, first), (trade, second) = scenario.positions.items()
    waiting = {asset: list(published.standing(asset).values()) for asset in first}
    began = -inf
    for period in published.standing(BOOK).values():
        gains = {}
        for asset, forecasts in waiting.items():
            own = [each for each in forecasts if each["time"] <= period["time"]]
            del forecasts[: len(own)]
            gains[asset] = gain(sum(each.get("given_return", each["return"]) for each in own))
        # A daily bar is stamped at the end of its date.
        is_a_date = scenario.bar and scenario.step == "1d"
        ended = datetime.fromisoformat(period["time"]).timestamp() - STEPS["1d"] * is_a_date
        # A trade at a time with no price may be within the period, or before it.
        books = [first] * (began < trade) + [second] * (ended > trade)
        made = [sum(amount * gains[asset] for asset, amount in book.items()) for book in books]
        nearest = min(made, key=lambda money: abs(money - period["return"]))
        assert_same(period["return"], nearest, f"the money of {period['time']}", within=ROUNDING)
        began = ended
    assert not all(waiting.values()), "every member has returns left over"


def a_portfolio_that_follows_each_forecast_equals_replay(scenario):
    """It closes periods before all members are in, and revises them as those come."""
    settings, rows, positions = scenario.settings, as_a_file_has_them(scenario), scenario.positions
    is_log = scenario.form != "returns"
    found = driver.portfolio_in_steps(settings, rows, positions, scenario.batches, is_log)
    expected = driver.replay(settings, rows, positions)
    last = (list(run.standing(BOOK).values())[-1:] for run in (found, expected))
    assert_same(*last, "the last forecast", within=ROUNDING, but=PROVENANCE)
    assert_same(event_ids(found), sorted(each["id"] for each in of_asset(expected.events, BOOK)))


def the_stamp_of_a_day_changes_no_number_of_a_portfolio(scenario):
    expected, *others = (
        driver.replay(each.settings, each.clean, each.positions).standing(BOOK)
        for each in (replace(scenario, stamp=stamp) for stamp in STAMPS)
    )
    for stamp, found in zip(list(STAMPS)[1:], others, strict=True):
        assert_same(found, expected, f"by its {stamp}, seq", within=ROUNDING, but=["time"])


def the_stamp_of_a_day_changes_no_number(scenario):
    expected, *others = (
        driver.daemon(scenario.settings, schedule_first(replace(scenario, stamp=stamp).clean))
        for stamp in STAMPS
    )
    for stamp, found in zip(list(STAMPS)[1:], others, strict=True):
        for asset in scenario.assets:
            forecasts = found.standing(asset), expected.standing(asset)
            where = f"{asset} stamped by its {stamp}, seq"
            assert_same(*forecasts, where, within=ROUNDING, but=["time", *PROVENANCE])


def every_container_gives_the_same(scenario):
    rows = as_a_file_has_them(scenario)
    expected, *others = (
        driver.replay(scenario.settings, rows, scenario.positions, container)
        for container in driver.CONTAINERS
    )
    for container, found in zip(list(driver.CONTAINERS)[1:], others, strict=True):
        assert_same(vars(found), vars(expected), container, but=["source_id"])


def python_equals_replay(scenario):
    """Python gives the corrected series, so a revision stands in place of what it revises."""
    given = scenario.settings, as_a_file_has_them(scenario), scenario.positions
    expected = driver.replay(*given)
    revised = {each["asset"] for each in expected.forecasts if each.get("revision")}
    for library in ("pandas", "polars"):
        rows, events = driver.python(*given, library)
        assert rows.keys() == {each["asset"] for each in expected.forecasts}
        for asset, own in rows.items():
            standing = expected.standing(asset)
            found = {row["seq"]: row for row in own}
            assert_same(only(found, *COLUMNS), only(standing, *COLUMNS), f"{asset}, seq")
            assert_same(
                [row["total_variance_10"] for row in own],
                [each["horizons"]["10"]["total_variance"] for each in standing.values()],
            )
            if asset not in revised:
                assert_same(of_asset(events, asset), of_asset(expected.events, asset), asset)


def a_tracker_equals_replay(scenario):
    found = driver.tracker(scenario.settings, scenario.clean)
    expected = driver.replay(scenario.settings, scenario.clean).forecasts
    assert_same(found["status"].tolist(), [each["status"] for each in expected], "status")
    known = [each["volatility"] for each in expected if each["status"] != "warming"]
    assert_same(found["volatility"][found["status"] != "warming"].tolist(), known, "volatility")


def assert_mended(settings, sent, clean, batches=(10_000,), loses_ticks=False):
    """From the last correction on, the forecasts that stand are those of the clean entries.

    That takes in the forecast that stands once the correction is read: its revision, if it has one.
    A closed bar keeps only a summary of its ticks. Where that makes its measure, it `loses_ticks`:
    the returns are still exact, but the volatility may differ by 5%.
    """
    corrected = max((n + 1 for n, each in enumerate(sent) if "correct" in each.fields), default=0)
    worker = driver.InProcessDaemon(settings).send(sent[:corrected], batches)
    at_correction = worker.published()
    found = worker.send(sent[corrected:], batches).finish()
    expected = driver.daemon(settings, clean)
    for asset in sorted({entry.asset for entry in clean if not entry.is_announcement}):
        first = max(at_correction.standing(asset), default=0)
        forecasts = [
            {seq: each for seq, each in run.standing(asset).items() if seq >= first}
            for run in (found, expected)
        ]
        where = f"{asset}, seq"
        assert_same(*(only(each, "return", "time") for each in forecasts), where, ROUNDING)
        if loses_ticks:
            assert_same(*(only(each, "status", "volatility") for each in forecasts), where, 0.05)
        else:
            assert_same(*forecasts, where, ROUNDING, but=PROVENANCE)
    if not loses_ticks:
        assert_same(event_ids(found), event_ids(expected), "events")


def in_time_alike(scenario):
    """What was sent, and the clean entries, less the late announcements before the last correction.

    While a wrong price holds an asset back, one that is late for the clean series can be in time.
    """
    sent = scenario.sent
    last = max((n for n, each in enumerate(sent) if "correct" in each.fields), default=0)
    is_late = scenario.notice == "too late"
    late = [each.at(0) for each in sent[:last] if is_late and each.is_announcement]
    return ([e for e in entries if e.at(0) not in late] for entries in (sent, scenario.clean))


def as_a_file_has_them(scenario):
    """A file is read in the order of its times, and has no lone sides and no column `correct`.

    So a correction becomes a second row for its time, which counts under `--on-repeat correct`.
    Its schedule is read before it.
    """
    rows = [entry.without("correct") for entry in scenario.sent if not entry.is_one_sided]
    rows = [row for row in rows if row.fields.keys() != {"adjust"}]
    values = sorted((row for row in rows if not row.is_announcement), key=attrgetter("time"))
    return fed_at_once([row for row in rows if row.is_announcement] + values)


def schedule_first(entries):
    """A bar's forecast is made when it closes, and would know of what was announced meanwhile."""
    announcements = [each.at(entries[0].arrival) for each in entries if each.is_announcement]
    return announcements + [each for each in entries if not each.is_announcement]


def back_adjusted(entries):
    """The entries with no `adjust`, and each price in the terms of the asset's last."""
    told = {(e.asset, e.time): e.fields["adjust"] for e in entries if "adjust" in e.fields}

    def factor(entry):
        later = (key for key in told if key[0] == entry.asset and key[1] > entry.time)
        return prod(map(told.get, later))

    return [entry.without("adjust").rescaled(factor(entry)) for entry in entries]
