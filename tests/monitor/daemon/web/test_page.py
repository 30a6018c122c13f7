"""The live page, in headless Chromium."""

import json
import re
import time

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.live import calm, send_returns, storm
from tests.support.market import drain, send
from tests.support.needs import program
from tests.support.published import event, forecast, publish
from volwatch import Client

MARKUP = '<img src=x onerror="document.title=1">&amp;#?'
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=QUIET)


@pytest.fixture
def page(browser):
    """A tab that fails the test on a script error, or on a request that the policy refused."""
    tab, faults = browser.new_page(), []
    tab.on("pageerror", faults.append)
    tab.on("console", lambda line: "Content Security" in line.text and faults.append(line.text))
    yield tab
    tab.close()
    assert faults == []


def pixels(page, chart, colour):
    """How many pixels of a chart have this red, green and blue."""
    count = """(canvas, [r, g, b]) => {
        const d = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
        return d.filter((_, i) => i % 4 == 0 && d[i] == r && d[i + 1] == g && d[i + 2] == b).length;
    }"""
    return page.locator(f"#{chart}-chart canvas").evaluate(count, colour)


def test_a_fed_break_appears_and_so_does_the_daemons_death(server, start_daemon, page):
    daemon = start_daemon("--redis", server.url)
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(daemon.http)
    expect(page.locator("#state")).to_have_text("Waiting for data")
    send_returns(server.client, MARKUP, calm())
    expect(page.locator("#as-of")).to_contain_text("return 300")
    expect(page.locator("#name")).to_have_text(MARKUP)
    expect(page.locator("#breaks li")).to_have_count(0)
    red, blue = [0xC9, 0x2F, 0x3C], [0x25, 0x63, 0xC9]
    assert pixels(page, "volatility", blue) > 100
    assert pixels(page, "volatility", red) == 0

    send_returns(server.client, MARKUP, storm(20))
    expect(page.locator("#breaks li", has_text="volatility rose")).to_contain_text(MARKUP)
    expect(page.locator("#rows tr")).to_contain_text("▲ volatility rose")
    expect(page.locator("#as-of")).to_contain_text("return 320")
    assert pixels(page, "volatility", red) > 50
    assert page.title() == "volwatch"
    assert page.locator("main img").count() == 0

    daemon.kill()
    expect(page.locator("#notice")).to_contain_text("The daemon is unreachable")
    assert all(url.startswith(daemon.http) for url in asked)


def test_search_sort_paging_and_links_on_a_phone(server, site, page):
    messages = [forecast(f"A{n:03}", 1, annualised_volatility=n + 1) for n in range(120)]
    publish(server.client, "s", [*messages, forecast("z" * 128, 1), event("z" * 128, 1)])
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(site.url)
    first = page.locator("#rows .name").first
    expect(page.locator("#range")).to_have_text("1–50 of 121")
    expect(first).to_have_text("z" * 128)
    page.get_by_role("button", name="Annual").click()
    expect(first).to_have_text("A119")
    page.get_by_role("button", name="Next").click()
    expect(first).to_have_text("A069")
    page.get_by_label("Search assets").fill("ZZ")
    expect(page.locator("#rows tr")).to_have_count(1)
    first.click()
    page.reload()
    expect(page.locator("#name")).to_have_text("z" * 128)
    expect(page.locator("#breaks li")).to_have_count(1)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_past_events_are_marked_and_the_next_are_named(server, start_daemon, page):
    daemon = start_daemon("--redis", server.url)
    days = (np.datetime64("2024-01-01") + np.arange(100)).astype(str).tolist()
    page.set_viewport_size({"width": 360, "height": 740})
    with Client(server.url) as client:
        client.schedule("A[1]", f"{days[50]}T21:00Z", "earnings")
        client.schedule("B", "2024-06-01", "earnings")
        client.schedule("A*", "2024-11-29T18:00Z", "close")
        for asset in ("A[1]", "C"):
            for day, value in zip(days, calm(100), strict=True):
                client.send(asset, return_=value, time=day)
        page.goto(f"{daemon.http}/#stream=returns&asset=A[1]")
        expect(page.locator("#coming")).to_have_text("Nextearly close 2024-11-29 18:00 UTC")
        expect(page.locator("#announced-key")).to_have_text("announced")
        expect(page.locator("#terms-rate")).to_have_text("Annualised")
        assert pixels(page, "returns", teal := [0x0E, 0x7F, 0x9C]) > 10

        client.schedule("A[1]", "2024-04-10", "fomc")
        expect(page.locator("#coming b")).to_have_text(["fomc", "early close"])
        expect(page.locator("#terms-rate")).to_have_text("Volatility a step")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.get_by_role("button", name="C", exact=True).click()
    expect(page.locator("#as-of")).to_contain_text("return 100")
    expect(page.locator("#coming")).to_be_hidden()
    assert pixels(page, "returns", teal) == 0


def test_prices_a_correction_and_a_portfolio(server, start_daemon, page, tmp_path):
    (tmp_path / "c.toml").write_text("[portfolio.book]\npositions = { A = 3000, B = -1000 }\n")
    daemon = start_daemon("--redis", server.url, "--config", tmp_path / "c.toml")
    days = (np.datetime64("2024-01-01") + np.arange(121)).astype(str).tolist()
    prices = (100 * np.exp(np.random.default_rng(2).normal(0, 0.01, 121).cumsum())).tolist()
    with Client(server.url) as client:
        for day, price in zip(days, prices, strict=True):
            client.send("A", price=price / (4 if day == days[-1] else 1), time=day)
            client.send("B", price=price, time=day)
        page.goto(f"{daemon.http}/#stream=returns&asset=A")
        expect(page.locator("#warnings")).to_contain_text("possible split")
        row = page.locator("#rows tr", has=page.get_by_role("button", name="A", exact=True))
        expect(row.locator(".tag")).to_have_text(["● shock", "possible split", "beyond VaR"])
        assert pixels(page, "returns", [0x8A, 0x3F, 0xD1]) > 5
        assert pixels(page, "returns", amber := [0xA8, 0x5F, 0x00]) > 5

        client.send("A", price=prices[-1], time=days[-1], correct=True)
        expect(page.locator("#as-of")).to_contain_text("return 120 · constant · revised")
        expect(row.locator(".tag")).to_have_count(0)
        assert pixels(page, "returns", amber) == 0
        latest = client.latest("A")
    annual, var = latest.annualised_volatility, latest.horizons["10"].risk["0.99"].var
    expect(row.locator("td").nth(1)).to_have_text("1 day")
    expect(row.locator("td").nth(2)).to_have_text(f"{annual:.1%}")
    expect(page.locator("#terms-rows tr", has_text="10 days")).to_contain_text(f"{var:.2%}")

    page.get_by_role("button", name="50", exact=True).click()
    expect(page.locator("#hit-key")).to_contain_text("0.5 expected")
    page.get_by_role("button", name="Portfolios").click()
    page.locator("#rows tr", has_text="portfolio:book").click()
    expect(page.locator("#shares-rows tr")).to_have_text(["A150.0%3,000", "B−50.0%−1,000"])


def test_a_return_that_a_correction_adds_gets_its_own_place(server, start_daemon, page):
    daemon = start_daemon("--redis", server.url)
    days = (np.datetime64("2024-01-01") + np.arange(40)).astype(str).tolist()
    prices = 100 * np.exp(np.random.default_rng(2).normal(0, 0.01, 40).cumsum())
    with Client(server.url) as client:
        for place in (*range(35), *range(36, 40), 35):
            client.send("A", price=prices[place], time=days[place], correct=place == 35)
    drain(server.client)
    page.goto(daemon.http)
    points = page.evaluate("""async () => {
        const { Series } = await import(new URL("page/series.js", location));
        const series = new Series({ stream: "returns", asset: "A" });
        await series.update(50);
        return series.newest(50);
    }""")
    assert [point["time"][:10] for point in points] == days[1:]
    assert [point["return"] for point in points] == pytest.approx(np.diff(np.log(prices)))


@pytest.mark.slow
def test_shares_with_members_that_are_unknown_young_and_delisted(server, start_daemon, page):
    daemon = start_daemon("--redis", server.url)
    days = np.datetime64("2020-01-01") + np.arange(60)
    spans = {"A": days, "NEW": days[-3:], "GONE": days[:20], "UNHELD": days}
    rows = sorted((str(day), asset) for asset, own in spans.items() for day in own)
    send(server.client, [{"asset": asset, "time": day, "return": "0.01"} for day, asset in rows])
    drain(server.client)
    with Client(server.url) as client, pytest.warns(match="no asset"):
        client.set_positions("book", {"A": 300, "NEW": 400, "GONE": 1, "<b>X": 5000})
    page.goto(daemon.http)
    page.locator("#rows tr", has_text="portfolio:book").click()
    expect(page.locator("#shares-rows tr")).to_have_text(
        [re.compile(r"NEW6[34]\.\d%400"), re.compile(r"A3[56]\.\d%300"), "GONE0.0%1"]
    )
    expect(page.locator("#shares-note")).to_contain_text("no returns to go by: <b>X (5,000)")
    expect(page.locator("#warnings")).to_contain_text("short history: NEW This member has under")


def test_limits_and_an_event_s_evidence_on_a_phone(server, start_daemon, page, tmp_path):
    name = MARKUP + "w" * 80
    (tmp_path / "c.toml").write_text(
        f"[limit.'{name}']\nvolatility = 0.02\n[limit.far]\nvolatility = 0.5\n"
    )
    daemon = start_daemon("--redis", server.url, "--config", tmp_path / "c.toml")
    send_returns(server.client, "A", [*calm(), *storm(20)])
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(daemon.http)
    page.get_by_role("button", name="Over a limit 1").click()
    expect(page.locator("#rows .tag").first).to_have_text(f"over {name}")
    expect(page.locator("#limits b")).to_have_text([f"over {name}", "far"])
    with Client(server.url) as client:
        volatility = client.latest("A").volatility
    expect(page.locator("#limits .words").last).to_have_text(
        f"volatility a step {volatility:#.3g}, limit 0.500"
    )
    found = json.loads(server.client.hget("volwatch:{returns}:last_break", "A"))
    evidence = f"evidence {found['statistic']:#.3g}, where {found['threshold']:#.3g} is needed"
    expect(page.locator("#breaks li").first).to_contain_text(evidence)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("main img").count() == 0


def test_stale_data_and_another_daemons_unowned_stream(server, start_daemon, page):
    daemon = start_daemon("--redis", server.url)
    last = int(time.time()) - 3 * 3600 - 60
    for number, value in enumerate(calm(30).tolist()):
        fields = {"asset": "A", "return": value, "time": last - 60 * (29 - number)}
        server.client.xadd("returns", fields, id=f"{1000 * last}-{number}")
    page.goto(daemon.http)
    expect(page.locator("#rows .tag").first).to_have_text("quiet 3 h")
    expect(page.locator("#state")).to_have_text("Stale")
    send_returns(server.client, "A", [0.01], time=int(time.time()))
    expect(page.locator("#state")).to_have_text("Live")
    expect(page.locator("#notice")).to_be_hidden()
    publish(server.client, "elsewhere", [forecast("B", 1)])
    expect(page.locator("#notice")).to_have_text("No worker is reading 1 stream: elsewhere.")


def test_an_unready_daemon_and_a_dead_redis_are_said_plainly(server, site, page):
    site.unready = "compiling"
    page.goto(site.url)
    expect(page.locator("#notice")).to_have_text("The daemon is not ready: compiling.")
    server.kill()
    expect(page.locator("#notice")).to_contain_text("cannot read Redis")
