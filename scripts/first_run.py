"""Time a newcomer's first two steps with an empty cache, in two environments side by side.

    python scripts/first_run.py OLD_VENV NEW_VENV [--repeats 3]

The steps are the README's first command and then its Python example. Run it on a quiet machine.
"""

import argparse
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

README = Path(__file__).resolve().parent.parent / "README.md"
STEPS = ("bac solve town", "the Python example", "both")


def timed(command: list[str | Path], folder: str) -> tuple[float, float]:
    """Wall and CPU seconds. Bytecode goes where `first_steps` has put it, in both environments."""
    environment = os.environ | {
        "NUMBA_CACHE_DIR": f"{folder}/kernels",
        "PYTHONPYCACHEPREFIX": f"{folder}/bytecode",
        "PYTHONDONTWRITEBYTECODE": "",
    }
    began, used = time.monotonic(), sum(os.times()[2:4])
    run = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if run.returncode:
        sys.exit(f"{command[0]} failed:\n{run.stderr}")
    return time.monotonic() - began, sum(os.times()[2:4]) - used


def first_steps(venv: Path, example: str) -> list[tuple[float, float]]:
    python = venv / "bin" / "python"
    with tempfile.TemporaryDirectory() as folder:
        # pip writes bytecode as it installs, and other installers do not.
        imports = "import bac.cli.main, bac, numba, scipy.linalg; bac.solve"
        timed([python, "-c", f"{imports}; numba.njit(lambda: 0)()"], folder)
        first = timed([venv / "bin" / "bac", "solve", "town"], folder)
        second = timed([python, "-c", example], folder)
    return [first, second, (first[0] + second[0], first[1] + second[1])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("venvs", nargs=2, type=Path, metavar="VENV")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    example = re.findall(r"```python\n(.*?)```", README.read_text(), re.DOTALL)[0]
    rounds = [
        [first_steps(venv.absolute(), example) for venv in arguments.venvs]
        for _ in range(arguments.repeats)
    ]
    print(f"{'median seconds':26}{'old':>8}{'new':>8}{'old / new':>11}")
    for step, name in enumerate(STEPS):
        for kind, clock in enumerate(("wall", "CPU")):
            old, new = (statistics.median(r[side][step][kind] for r in rounds) for side in (0, 1))
            print(f"{name:20}{clock:6}{old:8.1f}{new:8.1f}{old / new:11.2f}")


if __name__ == "__main__":
    main()
