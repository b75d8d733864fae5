"""Ask `bac implies` of each two families on IEBF, and draw the answers.

    python scripts/implications.py docs/images/implications.svg

The answers are kept beside the picture as JSON, and are not sought again while that file is there.
"""

import json
import sys
from pathlib import Path

import networkx as nx
from matplotlib.figure import Figure

from bac.lab.discover.implying import Implication, search
from bac.lab.report.style import COLOURS, render, styled
from bac.plugins.registry import Registry
from bac.runtime.deadline import Deadline
from bac.solving.settings import Settings

MODEL = "iebf"
LEFT_OUT = ("local_charge", "local_events", "local_excess")  # they would take most of the time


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
    """Families that imply each other share a box. Arrows that follow from others are left out."""
    groups = nx.condensation(nx.DiGraph(implies))
    label = {group: "\n".join(sorted(names)) for group, names in groups.nodes(data="members")}
    graph = nx.transitive_reduction(groups)
    alone = sorted(label[group] for group in nx.isolates(graph))
    graph.remove_nodes_from(list(nx.isolates(graph)))
    place: dict[int, tuple[float, float]] = {}
    for column, layer in enumerate(nx.topological_generations(graph)):
        height = {g: [place[p][1] for p in graph.predecessors(g)] or [0] for g in layer}
        layer.sort(key=lambda g: (-sum(height[g]) / len(height[g]), label[g]))
        place |= {g: (column, -(row + 0.5) / len(layer)) for row, g in enumerate(layer)}
    drawn = Figure(figsize=(7.5, 4.2))
    axes = drawn.add_subplot(xlim=(-0.4, max(x for x, _ in place.values()) + 0.4), ylim=(-1, 0))
    axes.set_axis_off()
    box = {"boxstyle": "round", "facecolor": "white", "edgecolor": "#555555"}
    texts = {
        g: axes.text(*at, label[g], ha="center", va="center", bbox=box) for g, at in place.items()
    }
    arrow = {"arrowstyle": "->", "color": COLOURS[0], "shrinkA": 4, "shrinkB": 4}
    for tail, head in graph.edges:
        axes.annotate("", (0, 0.5), (1, 0.5), texts[head], texts[tail], arrowprops=arrow)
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
