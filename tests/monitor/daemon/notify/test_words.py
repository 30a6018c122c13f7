"""What a notification says, and how it is fitted."""

import random

import pytest

from tests.monitor.daemon.notify.events import DAY, event
from volwatch.cli.formats import describe
from volwatch.daemon.notify import words
from volwatch.records.crossings import Crossing


def line(asset, text="words", topic="with a shock"):
    return words.AlertLine(stream="s", asset=asset, words=text, topic=topic)


@pytest.mark.parametrize(
    ("kind", "in_percent", "size"),
    [
        ("break", True, "from 0.75% to 1.9% a step, since 2026-03-02"),
        ("break", False, "from 0.0075 to 0.0194 a step, since 2026-03-02"),
        ("shock", True, "a move of 1.9% in log terms, where about 0.75% was expected in a step"),
    ],
)
def test_an_event_has_one_size_here_and_in_a_terminal(kind, in_percent, size):
    assert words.of_event("s", event("A", kind=kind), in_percent).words.endswith(size)
    assert describe(event("A", kind=kind), in_percent).endswith(size)


def test_a_crossing_in_words():
    over = Crossing("coins", "A", 0.8123, 0.8, True, "annualised_volatility", 9, DAY)
    under = Crossing("@all", "A", 21_345.6, 25_000, False, "var", 9, None)
    assert words.of_crossing("s", over, in_percent=True).words == (
        "over the limit `coins` of 80%: volatility is 81.2% a year, at 2026-03-02"
    )
    assert words.of_crossing("s", under, in_percent=False).words == (
        "back under the limit `＠all` of 25,000: VaR is 21,346 for the next step, at return 9"
    )


@pytest.mark.parametrize(
    "name", ["<!channel>", "`@all`", "[a](http://b.test)", "b.test", "a\n# b", "&lt;@U1&gt;"]
)
def test_a_name_stays_text(name):
    text = words.digest([line(name)], "PAGE")
    assert text.count("`") == 2
    assert not any(sign in text for sign in ("<", "@", "[", "://", "b.test", "\n", "&lt;"))


def test_a_long_digest_fits_in_one_message():
    text = words.digest([line(f"A{number}", "words " * 20) for number in range(500)], None)
    assert len(text) < 4000
    assert text.startswith("volwatch has 500 alerts:\n`A0`: words")
    assert "\n482 more with a shock: `A18`, `A19`, " in text


def test_a_text_message_has_counts_and_what_names_fit():
    lines = [line(f"A{number}", "words " * 20) for number in range(40)]
    lines.append(line("book", topic="over a limit"))
    assert words.digest(lines, None, 100) == (
        "volwatch has 41 alerts:\n1 over a limit: `book`.\n40 with a shock: `A0`, `A1`, `A2`, `A3` "
        "and others."
    )
    assert words.digest(lines[:1], "http://page/", 140) == f"`A0`: {'words ' * 20}."


def test_any_digest_fits_any_room_and_counts_every_alert():
    rng = random.Random(1)
    for _ in range(300):
        names = ["".join(rng.choices("A.日😀\n", k=rng.choice([1, 8, 32]))) for _ in range(30)]
        topics = ["retracted", "gone quiet", "with a shock"]
        count, room = rng.choice([1, 2, 5, 60]), rng.choice([20, 67, 160, 1024, 2000, 3500])
        lines = [line(rng.choice(names), "w" * 90, rng.choice(topics)) for _ in range(count)]
        text = words.digest(lines, rng.choice([None, "http://127.0.0.1:9410/"]), room)
        assert 0 < len(text.encode()) <= room
        if room >= 1024:
            rest = [int(each.split()[0]) for each in text.split("\n") if each[0].isdigit()]
            assert text.count("w" * 90) + sum(rest) == count
