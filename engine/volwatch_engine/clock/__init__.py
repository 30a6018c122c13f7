"""An asset's clock: when it trades, and how much variance any stretch of time carries.

A *span* is the time from one return to the next, and the *step* is the usual span. The clock learns

- the step (`sampling`), and the size of the returns after it changes (`scale`);
- the closures that come every day or week (`timetable`), and their variance (`closures`);
- the variance of open time, by time of day (`seasonality`) and by weekday (`weekdays`);
- how many returns make a year (`year`);
- what the events of its `agenda` add (`events`).

`week` puts these together for any stretch of time, past or to come. `spans` asks it about the span
that has just ended, `ahead` about those to come, and `patience` about a silence.
`part` is what the bank calls. For portfolios, `factors` keeps what was taken out of each return,
and `cadence` follows a bare series of times.
"""
