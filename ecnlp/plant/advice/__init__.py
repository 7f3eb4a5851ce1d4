"""Advice for a plant.

`planner` solves a line for the long run, and `rounding` rounds that optimum. `trials` simulates
what a crew would be told, `dependable` keeps what holds in each period, and `steps` finds the way
there. `assumptions` works out what the saving rests on. `sentences` only words all that, and
`plan_document` lays it out as blocks that the terminal, a page and a workbook show alike.
"""
