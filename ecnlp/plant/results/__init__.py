"""A table's results, which flow one way.

`solve_table` solves its lines, and `frames` lays that out as the table was. For a plant's table,
`solved` gathers the solutions, and `values` works out each line's and each machine's values once,
with `today`'s beside them. `plant_terms` puts those into columns, and the advice only words them.
"""
