"""A table's results.

`solve_table` solves its lines, `frames` lays that out as the table was, and `plant_terms` adds the
columns in a plant's own units.
"""
