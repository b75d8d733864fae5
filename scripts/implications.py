"""Ask `bac implies` of each two families on IEBF, and draw the answers.

    python scripts/implications.py graph.svg

The answers are kept beside the picture as JSON, and are not sought again while that file is there.
"""

import json
import sys
from pathlib import Path
from statistics import fmean

import networkx as nx
from matplotlib.figure import Figure

from bac.lab.discover.implying import Implication, search
from bac.lab.report.style import COLOURS, render, styled
from bac.plugins.registry import Registry
from bac.runtime.deadline import Deadline
from bac.solving.settings import Settings

MODEL = "iebf"
# They would take most of the time.
LEFT_OUT = ("local_charge", "local_events", "local_excess", "detour_debt", "fine_debt")


def implied(names: list[str], by: str) -> list[str]:
    questions = [Implication(name, [by], MODEL) for name in names if name != by]
    settings = Settings(formulation=MODEL, cuts=[by, *names], root_only=True)
    search(questions, None, settings, Deadline())
    found = [question.name for question in questions if question.status == "implied"]
    print(f"{by} implies {', '.join(found) or 'no other'}", flush=True)
    return found


def answers() -> dict[str, list[str]]:
    registry = Registry()
    views = registry.formulation(MODEL).views
    names = [
        name
        for name, plugin in registry.plugins.items()
        if plugin.kind in ("separator", "rows") and plugin.views <= views and name not in LEFT_OUT
    ]
    by_model = implied(names, "none")
    names = [name for name in names if name not in by_model]
    return {f"the rows of {MODEL.upper()}": by_model} | {by: implied(names, by) for by in names}


def figure(implies: dict[str, list[str]]) -> Figure:
    """Two columns, in an order that keeps the arrows short."""
    arrows = [((0, by), (1, name)) for by, names in implies.items() for name in names]
    graph = nx.Graph(arrows)
    order = nx.spectral_ordering(graph, seed=0)
    alone = sorted(name for name in implies if (0, name) not in graph and (1, name) not in graph)
    right = [node for node in order if node[0] == 1]
    height = {node: -row for row, node in enumerate(right)}
    wanted = {n: fmean(height[other] for other in graph[n]) for n in order if n[0] == 0}
    above = 1.0
    for node in sorted(wanted, key=wanted.__getitem__, reverse=True):
        above = height[node] = min(wanted[node], above - 1)
    drawn = Figure(figsize=(6, 4))
    axes = drawn.add_subplot(xlim=(-1, 2), ylim=(min(height.values()) - 0.6, 0.6))
    axes.set_axis_off()
    for (column, name), y in height.items():
        axes.text(column, y, f"  {name}  ", ha="left" if column else "right", va="center")
    for tail, head in arrows:
        style = {"arrowstyle": "->", "color": COLOURS[0]}
        axes.annotate("", (1, height[head]), (0, height[tail]), arrowprops=style)
    rows = (", ".join(alone[at : at + 6]) for at in range(0, len(alone), 6))
    drawn.supxlabel("Neither implying nor implied:\n" + ",\n".join(rows), fontsize=8)
    return drawn


if __name__ == "__main__":
    picture = Path(sys.argv[1])
    if not (kept := picture.with_suffix(".json")).exists():
        kept.write_text(json.dumps({"format": 1, "implies": answers()}, indent=1) + "\n")
    with styled():
        drawing = figure(json.loads(kept.read_text())["implies"])
        picture.write_bytes(render(drawing, picture.suffix[1:]))
