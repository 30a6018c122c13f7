"""Lengths of time, in nanoseconds."""

SECOND = 10**9
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
YEAR = 365 * DAY + DAY // 4

NIGHT = 3 * HOUR  # A closure of this or more is a night, and a shorter one is a break.
WEEKEND = 40 * HOUR  # And one of this or more is a weekend.
DAILY = 17 * HOUR  # A step of this or more holds a whole session.
DAY_ENDS = 16 * HOUR  # When a day that is stamped with its date is taken to end, by default.
LONGEST_SPAN = 20 * YEAR  # A span counts as at most this, so that multiples of it cannot overflow.
