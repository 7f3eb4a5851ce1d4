"""A user's own Pyomo model as the problem of a comparison.

`precise` evaluates the model at high precision, and `refinement` runs Newton's method on its KKT
conditions. `optima` does that from many starts, and `referee` measures each answer from the best.
"""
