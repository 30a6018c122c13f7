from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from volwatch.records.errors import InputError


@pytest.fixture
def times(read):
    def of(*cells, name="time", **flags):
        text = f"{name};price\n" + "".join(f"{cell};5.25\n" for cell in cells)
        return [row[1] for row in read(text, **flags)]

    return of


@pytest.mark.parametrize(
    "cell",
    [
        *("2024/1/31", "2024.01.31", "20240131", "31.01.2024", "1/31/2024", "31-01-2024"),
        *("31/01/24", "31 Jan 2024", "31-JAN-24", "31JAN2024", "January 31st, 2024"),
        *("Wednesday, January 31, 2024", "31. Januar 2024", "31 janv. 2024", "2024-Jan-31"),
        *("31 de enero de 2024", "2024年1月31日", "1/31/2024 12:00:00 AM", "2024-01-30 24:00"),
    ],
)
def test_dates(times, cell):
    assert times(cell) == ["2024-01-31"]


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-01-31 14:30", "2024-01-31T15:30:00+01:00", "2024-01-31 20:00:00+0530"),
        *("1/31/2024 2:30 PM", "31.01.2024 16:30:00.000 GMT+0200", "2024-01-31 14:30:00 UTC"),
        *("20240131 143000", "20240131  14:30:00", "20240131143000", "202401311430"),
        *("20240131T143000Z", "Wed, 31 Jan 2024 09:30:00 EST", "31.01.2024 14:30 Uhr"),
        *("1706711400", "1706711400.0", "1706711400000", "1706711400000000000", "1.7067114E+09"),
    ],
)
def test_times_of_day(times, cell):
    assert times(cell) == ["2024-01-31T14:30:00Z"]


def test_other_spellings(times):
    assert times("45322.6041666667", name="Date") == ["2024-01-31T14:30:00Z"]
    assert times("2024-01", "2024-02") == times("Jan 2024", "Feb 2024")
    assert times("12/31/68", "1/2/69") == ["1968-12-31", "1969-01-02"]
    assert times("0", "60")[1] == "1970-01-01T00:01:00Z"
    assert times("2024-01-31 00:00:00.000000001") == ["2024-01-31T00:00:00.000000001Z"]


def test_epochs_before_1973_keep_their_unit(times):
    assert times("-631152000000", "-315619200000", "86400000")[2] == "1970-01-02"


def test_epochs_may_change_their_unit(times):
    assert times("1735603200000", "1735689600000000") == ["2024-12-31", "2025-01-01"]


def test_a_time_of_day_that_lost_its_zeros(read):
    rows = read("date,time,close\n20240131,930,5\n20240131,1600,5\n20240131,,5")
    assert [row[1] for row in rows] == ["2024-01-31T09:30:00Z", "2024-01-31T16:00:00Z"]


def test_day_or_month_is_never_guessed(times):
    with pytest.raises(InputError, match="--date-format dmy or --date-format mdy"):
        times("01/02/2024", "01/03/2024")
    assert times("01/02/2024", date_format="dmy") == ["2024-02-01"]
    assert times("01/02/2024", date_format="mdy") == ["2024-01-02"]
    with pytest.raises(InputError, match="--date-format ymd"):
        times("24/01/15", "24/01/16", "24/01/17")
    with pytest.raises(InputError, match="--date-format"):
        times("13/01/2024", "14/01/2024", "01/15/2024")
    with pytest.raises(InputError, match="--date-format serial"):
        times("45322", "45323")


@pytest.mark.parametrize("spelling", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_the_row_that_settles_day_or_month_may_come_late(times, spelling):
    moments = [datetime(2024, 3, 3) + timedelta(minutes=5 * i) for i in range(1, 3000)]
    assert times(*(moment.strftime(spelling) for moment in moments))[0] == "2024-03-03T00:05:00Z"


def test_a_zone_moves_times_of_day_but_not_dates_or_offsets(times):
    york = {"timezone": "America/New_York"}
    assert times("2024-07-01 09:30", **york) == ["2024-07-01T13:30:00Z"]
    assert times("2024-07-01 09:30", **york, file_timezone="UTC") == ["2024-07-01T09:30:00Z"]
    assert times("2024-07-01T09:30Z", **york) == ["2024-07-01T09:30:00Z"]
    assert times("2024-07-01", **york) == times("2024-07-01 00:00:00", **york) == ["2024-07-01"]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("minutes", [1, 20, 30, 60])
@pytest.mark.parametrize("day", [(3, 10), (11, 3)])
def test_changes_of_the_clock(times, order, minutes, day):
    start, zone = datetime(2024, *day, 1, tzinfo=UTC), ZoneInfo("America/New_York")
    moments = [start + timedelta(minutes=m) for m in range(0, 600, minutes)]
    local = [f"{moment.astimezone(zone):%Y-%m-%d %H:%M}" for moment in moments]
    assert times(*local[::order], file_timezone=zone.key) == [f"{m:%FT%TZ}" for m in moments]


def test_months_quarters_and_weeks_are_their_first_days(times):
    assert times("1960M01", "1960m2", "1960-M03") == ["1960-01-01", "1960-02-01", "1960-03-01"]
    assert times("1959Q4", "1960-Q1") == ["1959-10-01", "1960-01-01"]
    assert times("2024-01-01/2024-01-07") == ["2024-01-01"]


def test_a_time_of_day_with_points(times, read):
    assert times("31/01/2024 14.30.00", "31.01.2024 14.30") == ["2024-01-31T14:30:00Z"] * 2
    assert times("Mi, 31.01.24") == ["2024-01-31"]
    rows = read("Data;Ora;Ultimo\n31/01/2024;9.00.00;5\n31/01/2024;10.11.12;6")
    assert [row[1] for row in rows] == ["2024-01-31T09:00:00Z", "2024-01-31T10:11:12Z"]
