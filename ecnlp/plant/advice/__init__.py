"""Advice for a plant.

`plans` solves a line, `tidying` rounds the optimum, and `steps` finds the way there from today.
`assumed` and `remedy` work out what the saving rests on, and what would reach a demand that is out
of reach. `sentences` only words all that. `planned` lays it out for `advise`, as `solved` does for
`solve`: each as a `document` that the terminal, `page` and `sheet` show alike.
"""
