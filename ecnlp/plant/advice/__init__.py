"""Advice for a plant.

`plans` solves a line, `rounding` rounds the optimum, and `steps` finds the way there from today.
`assumptions` and `remedy` work out what the saving rests on, and what would reach a demand that is
out of reach. `sentences` only words all that. `plan_document` lays it out for `advise`, and
`solve_document` for `solve`, as blocks that the terminal, a page and a workbook show alike.
"""
