"""The daemon's portfolios. A process of their own turns the members' forecasts into theirs.

It adds those to the portfolios' stream, and a worker commits them like any other stream's results.
"""
