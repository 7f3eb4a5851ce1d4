"""Solvers that misbehave on the rate 0.6, in a module that worker processes can import."""

import multiprocessing
import os
import subprocess
import sys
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


def forks(line, rate):
    child = multiprocessing.get_context("fork").Process(target=int)
    child.start()
    child.join()
    return ecnlp.solve(line, rate)


def leaves_children(line, rate):
    """It notes their numbers in the file that CHILDREN names, then hangs or dies."""
    if rate == 0.6:
        sleep = [sys.executable, "-c", "import time; time.sleep(60)"]
        hang = "HANG" in os.environ
        children = [
            subprocess.Popen(sleep).pid,
            subprocess.Popen(sleep, start_new_session=hang).pid,
        ]
        if not (forked := os.fork()):
            time.sleep(60)
            os._exit(0)
        with open(os.environ["CHILDREN"], "a") as file:
            print(*children, forked, file=file)
        time.sleep(60) if hang else os._exit(9)
    return ecnlp.solve(line, rate)
