"""Write 50 generated instances, of up to 200 requests and windows of a whole day, and their study.

python scripts/wide_windows.py FOLDER
bac study FOLDER/study.toml --out OUT
"""

import itertools
import sys
from pathlib import Path

import bac

REQUESTS = (10, 20, 30, 50, 75, 100, 125, 150, 175, 200)
DAY = 720
WINDOWS = (15, 30, 90, 240, DAY)
STUDY = """\
format = 1
title = "A bound on every instance"
fair = false
instances = "*.json"
formulation = "auto"
time_limit = 60
memory_gb = 4
columns = ["objective", "bound"]
"""

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True)
    for seed, (requests, window) in enumerate(itertools.product(REQUESTS, WINDOWS)):
        name = f"n{requests:03}-w{window:03}"
        instance = bac.generate(
            requests, 1 + requests // 8, seed, window=window, horizon=DAY, name=name,
            seats=(3, 6)[seed % 2], ride_limit=(30, 60, 90)[seed % 3],
        )  # fmt: skip
        bac.write(instance, folder / f"{name}.json")
    (folder / "study.toml").write_text(STUDY)
