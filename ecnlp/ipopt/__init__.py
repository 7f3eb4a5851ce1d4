"""Pyomo to Ipopt with nothing to compile.

`terms` cuts a model into small terms, `derivatives` has CasADi differentiate each distinct
shape once, `program` keeps the translation in step with the model, and `builds` solves it.
`plugin` is the door from `SolverFactory`. Nothing here knows of production lines.
"""
