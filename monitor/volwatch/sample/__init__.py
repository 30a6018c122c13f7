"""The demo's data: the euro's daily reference rates against six currencies, 2007 to 2022.

Source: European Central Bank. The rates are unchanged; only the columns are renamed.
"""

from datetime import date
from pathlib import Path

PATH = Path(__file__).with_name("ecb_rates.csv")

# Every general election of the United Kingdom in those years, and the referendums on Scottish
# independence and on the European Union. Each date was known over a month before.
VOTES = (
    date(2010, 5, 6),
    date(2014, 9, 18),
    date(2015, 5, 7),
    date(2016, 6, 23),
    date(2017, 6, 8),
    date(2019, 12, 12),
)
