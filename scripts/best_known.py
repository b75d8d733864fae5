"""Merge the plans and bounds of study folders into instances/best-known.csv.

Usage: python scripts/best_known.py STUDY_FOLDER...
"""

import csv
import json
import math
import sys
from pathlib import Path

import bac

TABLE = Path(__file__).resolve().parent.parent / "instances" / "best-known.csv"
CASE = ("file", "gamma", "max_visits", "widen")
COLUMNS = (*CASE[:3], "objective", "bound", "published", "routes", "widen")


def rows_of(folder: Path) -> list[dict[str, str]]:
    """One row for each run on a benchmark, at most widened, that ended with a plan and a bound."""
    blocks = json.loads((folder / "study.json").read_text())["blocks"]
    published = {block["name"]: block["published"] for block in blocks}
    runs = bac.load_study(folder)
    widened = (runs.widen > 0) & runs.max_duration.isna()
    standard = runs[["unit", "vehicle_cost", "penalty", "charge_curve", "plugs"]].isna().all(axis=1)
    unchanged = standard & (runs.battery_scale == 1) & (runs.comparable | widened)
    exact = runs[unchanged & runs.status.isin(["optimal", "feasible"])]
    rows = []
    for run in exact.itertuples():
        result = json.loads((folder / "runs" / f"{run.key}.json").read_text())["result"]
        if result["bound"] is None or not (source := published[run.block]):
            continue
        kind = f"type-{run.instance[0]}" if source == "paper" else source
        kind += "-b" * (source == "darp" and run.instance.startswith("b"))
        settings = result["settings"]
        routes = (" ".join(str(stop["node"]) for stop in route) for route in result["routes"])
        rows.append(
            {
                "file": f"{kind}/{run.instance}.txt",
                "gamma": f"{settings['gamma']:g}" if settings["battery"] else "",
                "max_visits": str(settings["max_visits"] or ""),
                "objective": f"{result['objective']:.4f}",
                "bound": f"{result['bound']:.4f}",
                "published": "" if math.isnan(run.published_upper) else f"{run.published_upper:g}",
                "routes": "|".join(routes),
                "widen": f"{run.widen:g}" if run.widen > 0 else "",
            }
        )
    return rows


def main(folders: list[str]) -> None:
    rows = list(csv.DictReader(TABLE.read_text().splitlines())) if TABLE.exists() else []
    rows += [row for folder in folders for row in rows_of(Path(folder))]
    best: dict[tuple[str, ...], dict[str, str]] = {}
    for row in sorted(rows, key=lambda row: float(row["objective"])):
        kept = best.setdefault(tuple(row[column] for column in CASE), row)
        kept["bound"] = max(kept["bound"], row["bound"], key=float)
        if float(kept["bound"]) > float(kept["objective"]):
            sys.exit(
                f"{row['file']}: a plan of {kept['objective']} refutes the bound {kept['bound']}"
            )
    with TABLE.open("w", newline="") as file:
        writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(best[case] for case in sorted(best))


if __name__ == "__main__":
    main(sys.argv[1:])
