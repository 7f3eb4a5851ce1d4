"""All solvers on 10,000 made-up lines of two Bernoulli machines, and as many geometric ones."""

from campaigns import CASES, report

if __name__ == "__main__":
    report(__file__, "Campaigns on slotted lines", {"bernoulli": CASES, "geometric": CASES})
