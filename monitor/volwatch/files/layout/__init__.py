"""Which columns give the times, the assets and the values.

In a long file, a column such as `symbol` names the asset. In a wide file, each dated column under
an unknown name is an asset, and so is each of `AAPL.Close` or `Close_MSFT`. A bid and an ask are
two sides of one asset. Blocks side by side have their own dates.
"""
