"""Solvers that misbehave on the rate 0.6, in a module that worker processes can import."""

import os
import time

import ecnlp


def dies(line, rate):
    if rate == 0.6:
        os._exit(9)
    return ecnlp.solve(line, rate)


def hangs(line, rate):
    print("noise on standard output", flush=True)
    time.sleep(600 if rate == 0.6 else 0)
    return ecnlp.solve(line, rate)
