"""Yan and Zhang's Table I beside ecnlp's values, and the curves of their Figs. 2 and 3.

The curves take their rates, buffers and failure rates from Table I. The figure goes to
the_paper.png.
"""

import matplotlib.pyplot as plt
import numpy as np

import ecnlp
from ecnlp import theory

print(f"{'':35}{'the paper':^23}  {'the bisection here':^23}")
print("case  P1/P2   N  PR_r   λ1   λ2    e1*     e2*      z*       e1*     e2*      z*")
largest = 0.0
for case in ecnlp.suite("table1"):
    first, second = case.line.machines
    best = ecnlp.solve(case.line, case.production_rate, "bisection")
    ours = *best.efficiencies, best.mean_power
    assert case.printed
    largest = max(largest, np.abs(np.subtract(ours, case.printed)).max())
    data = f"{first.power / second.power:5g} {case.line.buffers[0]:3} {case.production_rate:5g}"
    rates = f"{first.failure_rate:4g} {second.failure_rate:4g}"
    values = ("  ".join(f"{value:.4f}" for value in each) for each in (case.printed, ours))
    print(f"{case.name:>4}  {data} {rates}  ", "    ".join(values))
print(f"The largest difference is {largest:.1e}; the paper prints four decimals.")

CURVES = {  # PR_r, N, λ1 and λ2, by the dashes of their curves
    "-": (0.5, 1, 0.5, 0.5),
    "--": (0.5, 1, 2, 2),
    ":": (0.5, 2, 0.5, 2),
    "-.": (0.9, 1, 0.5, 0.5),
}
figure, (contours, characteristics) = plt.subplots(1, 2, figsize=(8, 3.6), layout="constrained")
for dashes, (rate, places, lambda1, lambda2) in CURVES.items():
    line = ecnlp.Line([ecnlp.Machine(lambda1, 1), ecnlp.Machine(lambda2, 1)], [places])
    e1 = np.linspace(rate, 1, 402)[1:-1]
    label = f"$PR_r$ = {rate}, $N$ = {places}, $λ$ = ({lambda1}, {lambda2})"
    e2 = [theory.contour(line, rate, e) for e in e1]  # (12)
    f = [theory.characteristic(line, rate, e) for e in e1]  # (20)-(23)
    contours.plot(e1, e2, dashes, color="black", label=label)
    characteristics.plot(e1, f, dashes, color="black")
contours.set(xlabel="$e_1$", ylabel="$e_2$", title="Fig. 2: the contour of the rate")
characteristics.set(
    xlabel="$e_1$", ylabel="$f(e_1)$", ylim=(0, 5), title="Fig. 3: the function $f$"
)
figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize="small")
figure.savefig("the_paper.png", dpi=150)
