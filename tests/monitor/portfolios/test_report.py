"""The morning report, as text and as a page, against arithmetic of its own."""

import json
import re
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.support.books import correlated, daily_prices, long_table, prices_of, weekdays
from tests.support.market import drain, send

DAYS = weekdays(200)
DATES = list(DAYS.strftime("%F"))
HELD = {"A": 1e6, "B": -4e5}
ASK = "risk --portfolio book --file prices.csv --config book.toml --model constant"


def write(prices, *books):
    """Each book is a date and its positions."""
    long_table(prices).to_csv("prices.csv", index=False)
    rows = [(day, *position) for day, held in books for position in held.items()]
    pd.DataFrame(rows, columns=["time", "asset", "amount"]).to_csv("book.csv", index=False)
    Path("book.toml").write_text('[portfolio.book]\npositions = "book.csv"\n')


def said(volwatch, line=ASK):
    """The output, with single spaces."""
    code, output, errors = volwatch(line)
    assert code == 0, errors
    return " ".join(output.split())


def parts_of(prices, held):
    return pd.DataFrame(prices).pct_change().dropna() * pd.Series(held)


@pytest.mark.parametrize(
    ("move", "verdict"),
    [
        (-0.1, "lost 100,000, which is MORE than its VaR of {}."),
        (-0.001, "lost 1,000, within its VaR of {}."),
        (0.1, "made 100,000. Its VaR was {}."),
    ],
)
def test_the_report_answers_the_morning_s_questions(volwatch, move, verdict):
    prices, traded = daily_prices(200), {"A": 5e5, "B": -4e5}
    prices["A"].iloc[-1], prices["B"].iloc[-1] = (
        prices["A"].iloc[-2] * (1 + move),
        prices["B"].iloc[-2],
    )
    write(prices, (DATES[0], HELD))
    replayed = volwatch("replay prices.csv --config book.toml --model constant")[1].splitlines()
    own = [each for each in map(json.loads, replayed) if each["asset"] == "portfolio:book"]
    limits = np.array([each["risk"]["0.99"]["var"] for each in own], float)
    seen = (-parts_of(prices, HELD).sum(axis=1)[1:] > limits[:-1]).sum()
    before, untraded = limits[-2:]

    write(prices, (DATES[0], HELD), (DATES[-1], traded))
    text, found = said(volwatch), json.loads(said(volwatch, f"{ASK} --format json"))
    var, shortfall = (found["risk"]["0.99"][name] for name in ("var", "es"))
    assert text.startswith(f"Risk of portfolio:book after {DATES[-1]} The book is 500,000 long and")
    assert (
        f"99% VaR for the next day is {var:,.0f}, and the expected shortfall is {shortfall:,.0f}."
        in text
    )
    market = f"{'added' if untraded > before else 'took off'} {abs(untraded - before):,.0f}"
    moved = f"{'up' if var > before else 'down'} {abs(var - before):,.0f}"
    assert f"is {moved}: the market {market}, and trades took off {untraded - var:,.0f}." in text
    assert f"On {DATES[-1]} the book {verdict.format(f'{before:,.0f}')}" in text
    assert f"passed the VaR in {seen} of 189 days, where 1.9 are expected." in text
    share = found["contributions"]["B"]
    assert f"B -400,000 {share:.1%} {share * var:,.0f}" in text
    parts = parts_of(prices, traded)
    worst = (
        f"{day:%F} {-profit:,.0f} {-parts.loc[day].min():,.0f} {parts.loc[day].idxmin()}"
        for day, profit in parts.sum(axis=1).nsmallest(5).items()
    )
    assert text.endswith(f"{' '.join(worst)} Nothing is scheduled for the next 10 days.")


def test_a_large_book_fits_a_screen_and_its_rows_add_up(volwatch):
    names = [f"S{number}" for number in range(50)]
    write(daily_prices(60, names), (DATES[0], dict.fromkeys(names, 1e5)))
    events = "".join(f"{DATES[60 + at]} 08:00,earnings,S{at}\n" for at in range(8))
    Path("events.csv").write_text(f"time,kind,asset\n{DATES[60]} 07:00,ecb,*\n{events}")
    lines = volwatch(f"{ASK} --schedule events.csv")[1].splitlines()
    assert len(lines) <= 40 and max(map(len, lines)) <= 100
    rows = [line.split() for line in lines if re.search(r"00,000 +[\d.]+%", line)]
    assert rows[-1][:3] == ["44", "others", "4,400,000"]
    assert sum(float(row[-2][:-1]) for row in rows) == pytest.approx(100, abs=0.3)
    scheduled = [" ".join(line.split()) for line in lines[-5:]]
    assert scheduled[:2] == [
        f"{DATES[60]} 07:00 UTC ecb all members",
        f"{DATES[60]} 08:00 UTC earnings S0",
    ]
    assert scheduled[-1] == "later 5 more"


def test_each_warning_names_its_cause(volwatch):
    prices = daily_prices(200, ["A", "NEW", "GONE", "OFF"])
    prices |= {"NEW": prices["NEW"][-5:], "GONE": prices["GONE"][:150], "OFF": prices["OFF"][:-1]}
    write(prices, (DATES[0], dict.fromkeys([*prices, "TYPO"], 1e5)))
    text = said(volwatch)
    assert "with no price in the last day: OFF." in text
    assert "Warning: Left out, with no returns at all: TYPO." in text
    assert f"Warning: GONE has had no return since {DATES[149]}." in text
    assert "Warning: NEW has only 4 returns." in text
    # A young member's share is its part in the forecast.
    found = json.loads(said(volwatch, f"{ASK} --format json"))
    variance = np.square(1e5 * np.log(prices["NEW"]).diff()).mean()
    assert found["contributions"]["NEW"] == pytest.approx(variance / found["volatility"] ** 2)


@pytest.mark.parametrize(
    ("ratio", "day", "is_named"),
    [(10, 195, True), (0.5, 150, True), (1.2, 195, False), (2, 50, False)],
)
def test_a_member_s_recent_jump_by_a_split_s_ratio_is_named(volwatch, ratio, day, is_named):
    prices = daily_prices(200, ["A", "B"])
    prices["B"] = prices["B"] / np.where(np.arange(len(prices["B"])) < day, 1, ratio)
    write(prices, (DATES[0], dict.fromkeys(prices, 1e5)))
    text = said(volwatch)
    assert ("as a split would" in text) == (f"make it: B ({DATES[day]})." in text) == is_named


def test_periods_are_called_what_they_are(volwatch):
    prices = daily_prices(200)
    write(prices | {"B": prices["B"][4::5]}, (DATES[0], HELD))
    text = said(volwatch)
    assert "VaR for the next week" in text and "Warning: The weeks are those of B," in text

    # In UTC, each of these stamps is in the day before.
    in_paris = DAYS.tz_localize(None).tz_localize("Europe/Paris")
    write({name: own.set_axis(in_paris) for name, own in prices.items()}, (DATES[0], HELD))
    text = said(volwatch)
    assert f"On {DATES[-1]} the book" in text
    assert f"from {parts_of(prices, HELD).sum(axis=1).idxmin():%F} " in text

    pd.DataFrame({"A": [0.01, -0.01] * 20 + [-0.05]}).to_csv("plain.csv", index=False)
    text = said(
        volwatch, "risk A=100 --file plain.csv --values return --asset-name A --model constant"
    )
    assert "41 periods for these positions: period loss largest part from period 41 5.00" in text


def test_a_book_with_no_var_yet_says_so(volwatch):
    write(daily_prices(5), (DATES[0], HELD))
    assert "There is no VaR yet, after 4 days." in said(volwatch)


def test_the_page_says_what_the_text_does_and_names_stay_text(volwatch):
    name = "<script>x</script>&amp;"
    write(daily_prices(200, [name, "B"]), (DATES[0], {name: 1e6, "B": -4e5, "<i>": 1}))
    text = said(volwatch, f"{ASK} --report book.html")
    page = Path("book.html").read_text()
    assert not re.search(r"<script|<i>|<link|src=|url\(", page)
    body = re.sub(r"<h2>(What could|Who carries).*?</h2>", "", page.partition("</style>")[2])
    words = unescape(re.sub(r"<.*?>", " ", body)).split()
    expected = text.replace("positions:", "positions").removesuffix(".").split()
    assert name in expected and words[: len(expected)] == expected


@pytest.mark.parametrize(
    ("path", "cause"),
    [("no/book.html", "cannot write no/book.html"), ("book.csv", "would replace it")],
)
def test_a_bad_path_is_refused_before_the_work(volwatch, path, cause):
    write(daily_prices(50), (DATES[0], HELD))
    code, output, errors = volwatch(f"{ASK} --report {path}")
    assert (code, output, len(errors.splitlines())) == (2, "", 1) and cause in errors
    assert Path("book.csv").read_text().startswith("time,asset")


@pytest.mark.slow
def test_no_worst_day_lacks_a_side_whose_returns_are_no_longer_kept(server, start_daemon, volwatch):
    """A coin's stored returns reach back less far than those of the fund that hedges it."""
    start_daemon("--redis", server.url)
    days = pd.date_range("2015-01-05", periods=999, tz="UTC")
    coin = prices_of(correlated(999, 1)[:, 0], days)
    rows = long_table({"COIN": coin, "FUND": coin[days.day_of_week < 5]})
    send(
        server.client, rows.assign(time=rows.time.dt.strftime("%F")).astype(str).to_dict("records")
    )
    drain(server.client)
    found = json.loads(
        said(volwatch, f"risk COIN=1e6 FUND=-1e6 --redis {server.url} --format json")
    )
    assert [each["loss"] for each in found["worst"]] == pytest.approx([0] * 5, abs=1e-3)
