"""The demo's data: the euro's daily reference rates against six currencies, 2007 to 2022.

Source: European Central Bank. The rates are unchanged; only the columns are renamed.
"""

from pathlib import Path

PATH = Path(__file__).with_name("ecb_rates.csv")
