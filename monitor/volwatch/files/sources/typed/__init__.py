"""Containers whose cells have types, written out as CSV in a spelling that leaves nothing to guess.

Numbers keep every bit, times and periods are ISO 8601, an index comes first, and a name of several
levels is a tuple. One reader then serves them all, so that a table is the same in each.
"""
