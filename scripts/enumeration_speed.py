"""Time the enumeration of an instance's fragments, compiled and in plain Python.

Usage: python scripts/enumeration_speed.py FILE
"""

import os
import subprocess
import sys
import time

import bac
from bac.kit import Deadline, Tightened, enumerate_fragments


def measure(file: str) -> float:
    enumerate_fragments(Tightened(bac.read("small")), Deadline())  # loads the kernels
    instance = Tightened(bac.read(file))
    started = time.perf_counter()
    fragments = enumerate_fragments(instance, Deadline())
    seconds = time.perf_counter() - started
    print(f"{len(fragments)} fragments in {seconds:.3f} s", file=sys.stderr)
    return seconds


if __name__ == "__main__":
    if "NUMBA_DISABLE_JIT" in os.environ:
        print(measure(sys.argv[1]))
    else:
        compiled = measure(sys.argv[1])
        environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
        plain = float(subprocess.check_output([sys.executable, *sys.argv], env=environment))
        print(f"compiled is {plain / compiled:.0f} times faster")
