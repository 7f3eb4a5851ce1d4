"""The derivatives of a solved model's optimum in its parameters.

One rule holds: a number is given only at a minimum, and only if it is the derivative on each side
to which the parameter can move.

`parametric` is the model as a function of its variables and parameters together. `active_set`
refines Ipopt's point, and `active_kkt` holds the KKT system of the constraints that stay active.
Where bounds tie or a parameter stands on a kink, `one_sided` works out each side. `frame` is the
door.
"""
