"""A table's results.

`solving` solves its lines, and `frames` lays that out as the table was. For a plant's table,
`figures` works out each line's and each machine's figures once, with `today`'s beside them. `plant`
puts those into the columns of either layout, and the advice only words them.
"""
