"""Advice for a plant.

`planner` solves a line for the long run, and `rounding` rounds that optimum. `trials` simulates
what a crew would be told, `dependable` keeps what holds in each period, and `steps` finds the way
there.

`assumptions` and `remedy` work out what the saving rests on, and what would reach a demand that is
out of reach. `sentences` only words all that. `plan_document` lays it out as blocks that the
terminal, a page and a workbook show alike.
"""
