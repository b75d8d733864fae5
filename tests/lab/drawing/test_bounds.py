import attrs
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bac
from bac.lab.drawing.bounds import draw_rounds
from bac.lab.report.figures import _draw_bounds

EMPTY = bac.Result(status="unknown", formulation="iebf", instance="small")


def panels(figure):
    return {axes.get_title() or axes.get_ylabel(): axes for axes in figure.axes}


def test_a_result_shows_its_rounds_its_families_and_its_plan():
    instance = bac.read("village")
    result = bac.solve(instance, formulation="rebf", cuts="tournament,lifted_soc", root_only=True)
    planned = bac.solve(instance)
    result = attrs.evolve(result, routes=planned.routes, bound=planned.bound)
    drawn = panels(bac.plot(result, instance=instance))
    assert len(result.rounds) > 1 and "Vehicle" in drawn
    assert list(drawn["At the root"].lines[0].get_ydata()) == [r["bound"] for r in result.rounds]
    assert drawn["Over the whole run"].lines[-1].get_ydata() == pytest.approx(result.bound)
    bars = drawn["Cuts added"]
    names = [text.get_text().strip().split(",")[0] for text in bars.get_legend().get_texts()]
    assert "lifted_soc" in names
    for name, family in zip(names, bars.containers, strict=True):
        assert list(family.datavalues) == [r["cuts"].get(name, 0) for r in result.rounds[1:]]


def test_many_families_lose_no_cut():
    counts = {f"_family{k}": k for k in range(1, 13)}
    rounds = tuple({"bound": b, "seconds": 0, "cuts": counts} for b in (0.0, 1.0, 2.0, None))
    bars = panels(bac.plot(attrs.evolve(EMPTY, rounds=rounds)))["Cuts added"]
    assert sum(bar.get_height() for bar in bars.patches) == 3 * sum(counts.values())
    labels = [text.get_text().strip() for text in bars.get_legend().get_texts()]
    assert (labels[0], labels[-1]) == ("_family12, 36", "5 others, 45")


def test_a_result_without_rounds_or_a_plan_is_drawn(tmp_path):
    assert list(panels(bac.plot(EMPTY, instance=bac.read("small")))) == ["Over the whole run"]
    draw_rounds(EMPTY, tmp_path / "rounds.pdf")
    assert (tmp_path / "rounds.pdf").read_bytes().startswith(b"%PDF")


def test_the_reports_bounds_over_time_clip_nothing():
    trace = [(0.1, 160.0, 20.0), (0.2, 101.0, 80.0), (0.3, 100.0, 99.9)]
    run = {"arm": "a", "instance": "i", "setting": "", "trace": trace, "clock_seconds": 1.0}
    run |= {"objective": 100.0, "bound": 100.0, "root_bound": 99.9, "best_known": 100.0}
    axes = Figure().subplots()
    _draw_bounds(axes, pd.DataFrame([run]), {"a": {"color": "black"}})
    drawn = np.concatenate([line.get_ydata() for line in axes.lines])
    assert (drawn.min(), drawn.max()) == pytest.approx((-80, 60))
    assert axes.get_ylim()[0] < -80 and axes.get_ylim()[1] > 60
