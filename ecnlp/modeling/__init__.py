"""A line in a Pyomo model, as its own smooth algebra."""
