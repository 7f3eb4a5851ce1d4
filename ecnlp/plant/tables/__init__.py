"""Tables of lines. docs/files.md is the reference.

`schema` has an entry for each column, and the layouts. `table` checks a table once, whether it
comes from a file, through `reading`, or from a DataFrame. Nothing here solves a line.
"""
