"""The derivatives of a line's optimum in its data, by two routes that share no derivative.

`equations` differentiates the optimality equations, with the kind's own rate. `multipliers` asks
the plugin, which sees only the Pyomo model. `table` is the door to both.
"""
