"""A table's results: `solve_table` solves its lines, and `frames` lays them out as it was."""
