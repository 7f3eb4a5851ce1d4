"""A line's rate by running it. Nothing here uses a formula for that rate.

`run` sizes a run and spreads its replications over the cores. `fluid` and `slots` are the two ways
that a line can work, each with a compiled kernel. `result` makes the estimates.
"""
