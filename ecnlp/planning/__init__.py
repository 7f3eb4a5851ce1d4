"""All that goes beyond the paper's question.

`confirmed` corrects an approximated line's optimum by simulation, with the `runs` of one solve.
`stopping` lets a line stop once it has made its demand, and `sleep` lets its machines sleep.
`curves` gives the least power over a range of rates.
"""
