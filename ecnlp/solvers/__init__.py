"""The five methods for the paper's problem, and the checks of their answers.

`bisection` is the paper's algorithm. `newton`, `slsqp` and `nlp`, which runs Ipopt on (P1′) or
(P2), are the other methods. Each has an entry in `registry`. `exact` runs one on a line with a
formula and checks its point; `approximated` does so for any other line.
`certificate` bounds the optimum from both sides, and `sensitivity` differentiates it.
"""
