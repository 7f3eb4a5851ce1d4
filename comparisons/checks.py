"""The two checks that need no second solver: the certificate and the simulation."""

from statistics import median
from time import perf_counter

from record import markdown, record

import ecnlp
from ecnlp.comparison.suites import EXACT_SUITES

CERTIFIED = 500
SIMULATED = 50


def certificates(name: str) -> dict[str, str]:
    proofs = [
        ecnlp.certify(case.line, case.production_rate, ecnlp.solve(case.line, case.production_rate))
        for case in ecnlp.suite(name, CERTIFIED, seed=1)
    ]
    times = [1e3 * proof.seconds for proof in proofs]
    return {
        "certificate: largest gap": f"{max(proof.gap for proof in proofs):.1e}",
        "evaluations, median": f"{median(proof.evaluations for proof in proofs):,.0f}",
        "ms, median and most": f"{median(times):.1f} and {max(times):.1f}",
    }


def simulations(name: str) -> dict[str, str]:
    held = 0
    settled = 0
    times = []
    for seed, case in enumerate(ecnlp.suite(name, SIMULATED, seed=1)):
        point = ecnlp.solve(case.line, case.production_rate).efficiencies
        began = perf_counter()
        trial = ecnlp.simulate(case.line, point, seed)
        times.append(perf_counter() - began)
        held += trial.interval[0] <= case.production_rate <= trial.interval[1]
        settled += trial.settled
    return {
        "simulation: the 99% interval holds PR_r": f"{held} of {SIMULATED}",
        "runs that settled": f"{settled} of {SIMULATED}",
        "seconds, median and most": f"{median(times):.2f} and {max(times):.2f}",
    }


def main() -> None:
    found = [certificates(name) | simulations(name) for name in EXACT_SUITES]
    record(
        __file__,
        "Certificate and simulation",
        f"At the optima of made-up lines: {CERTIFIED:,} from each suite are certified, and "
        f"{SIMULATED} simulated. A run that does not settle has its interval widened.",
        markdown(
            [["", *EXACT_SUITES], *([key, *(suite[key] for suite in found)] for key in found[0])]
        ),
    )


if __name__ == "__main__":
    main()
