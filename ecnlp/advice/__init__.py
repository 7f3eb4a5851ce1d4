"""Advice for a plant.

`plans` and `tidying` work it out. `planned` words it for `advise`, and `solved` for `solve`, both
as a `document` that the terminal, `page` and `sheet` show alike.
"""
