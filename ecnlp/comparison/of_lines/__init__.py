"""Lines as the problems of a comparison: how a solver is called on one, and the referee."""
