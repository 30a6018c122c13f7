"""Critical values by simulation, as in the paper's section 3.3.

`null` simulates a model that never changes, `importance` makes its rare events common, `sample`
runs the search on it, `conditions` finds the line, and `simulation` does all that on every core.
"""
