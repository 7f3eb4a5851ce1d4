"""Makes up for two ways in which Wine 8 differs from Windows. Python runs it as it starts."""

import _winapi
import time
from functools import partial

TICK = 1 / 64  # seconds


def in_ticks(clock):
    return clock() // TICK * TICK


del _winapi.CopyFile2  # Wine lacks the call, and shutil copies without it
# Dask waits for Windows' wall clock to show one value five times, and Wine's is too fine for that.
time.time = partial(in_ticks, time.time)
