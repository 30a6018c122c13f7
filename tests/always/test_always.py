"""Try each line of `lines.py` on generated histories.

HISTORIES=20000 tries that many for each line.
"""

import os

import pytest

from tests.always import lines
from tests.always.mishaps import ADJUSTMENTS, EVENTS, KINDS, MISTAKES
from tests.always.search import Region, search

NO_RESENDS = tuple(kind for kind in KINDS if kind != "resend")
# For each line: how many histories it gets, and those to which it applies.
LINES = {
    lines.batches_and_restarts_change_nothing: (30, Region()),
    lines.the_daemon_equals_replay: (20, Region()),
    lines.bars_of_one_price_change_nothing: (
        30,
        Region(where={"ticks": [1], "measures": ["off"]}, others=NO_RESENDS),
    ),
    lines.a_corrected_series_equals_the_clean_one: (70, Region(needs=[MISTAKES])),
    lines.a_series_with_adjust_equals_the_back_adjusted_one: (30, Region(needs=[ADJUSTMENTS])),
    lines.a_portfolio_returns_the_money_that_its_positions_made: (
        15,
        Region(where={"portfolio": [True], "stamp": ["close", "date"]}),
    ),
    lines.a_portfolio_that_follows_each_forecast_equals_replay: (
        15,
        Region(where={"portfolio": [True]}),
    ),
    lines.the_stamp_of_a_day_changes_no_number_of_a_portfolio: (
        6,
        Region(
            where={"portfolio": [True], "step": ["1d"], "ticks": [1], "bar": [False]}, others=EVENTS
        ),
    ),
    lines.the_stamp_of_a_day_changes_no_number: (20, Region(where={"step": ["1d"], "ticks": [1]})),
    lines.every_container_gives_the_same: (4, Region()),
    lines.python_equals_replay: (5, Region()),
    lines.a_tracker_equals_replay: (
        10,
        Region(where={"form": ["returns"], "assets": ["A"], "bar": [False]}, others=EVENTS),
    ),
}


@pytest.mark.parametrize("line", LINES, ids=lambda line: line.__name__)
def test_it_always_holds_that(line):
    count, region = LINES[line]
    count = int(os.environ.get("HISTORIES", count))
    search(line, region, count)


def test_a_split_counts_once_among_crashes_and_resends_that_the_filter_holds():
    where = {"bar": [True], "wild_prints": [10], "ticks": [4], "warm_up": [12], "assets": ["A"]}
    needs = [ADJUSTMENTS, ["crash"], ["resend"]]
    region = Region(where=where | {"model": ["constant"]}, needs=needs, others=["resend", "crash"])
    count = int(os.environ.get("HISTORIES", 25))
    search(lines.a_series_with_adjust_equals_the_back_adjusted_one, region, count)


def test_a_failure_is_shrunk_and_told_as_entries():
    def no_split_under_bars(scenario):
        assert not (scenario.bar and any(e.fields.get("adjust") == 0.25 for e in scenario.sent))

    with pytest.raises(AssertionError) as caught:
        search(no_split_under_bars, Region(others=["split", "crash", "resend"]), 100)
    choices, *entries = caught.value.__notes__[0].splitlines()
    assert "mishaps=[Mishap(kind='split', after=0, delay=0, waits=False)]" in choices
    assert entries[0].endswith("asset A time 2024-02-12T16:00:00Z price 24.9564 adjust 0.25")
    assert len(entries) == 7
