"""A user's own Pyomo model as the problem of a comparison.

`cases` builds it and reads a solver's point, and `general` has Ipopt and SLSQP. `nlp` is one case
as the referee sees it, and `precise` evaluates it at high precision. `optima` finds local optima
from many starts, and `refinement` runs Newton's method on their KKT conditions. `proof` shows the
best to be global and unique, and `referee` measures each answer from it.
"""
