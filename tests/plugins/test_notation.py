import functools
import itertools
import math
import random
import re
import subprocess
from collections import Counter

import attrs
import numpy as np
import pytest

import bac
from bac.lab.inspection.inspecting import inspect
from bac.lab.inspection.point_files import load_point, save_point
from bac.network.tightened import Tightened
from bac.plugins import notation
from bac.plugins.registry import Registry
from bac.plugins.space import Space
from bac.solving.settings import Settings


def view(name="direct", size=8):
    """All legs but loops, in a model without a network."""
    space = Space({name: ((size, size), np.flatnonzero(1 - np.eye(size)))})
    return getattr(bac.Point(Tightened(bac.read("small")), None, space, np.zeros(space.size)), name)


@functools.cache
def point_of(formulation):
    return inspect(bac.read("village"), Settings(formulation=formulation, cuts="none")).point


def library_cuts(point):
    for plugin in Registry().plugins.values():
        if plugin.kind == "separator" and plugin.views <= point._space.tables.keys():
            yield from itertools.islice(plugin(point), 3)


def members(words):
    """The ids or words that one part of a key allows. None allows all."""
    if words == "*":
        return None
    parts = [part.split("..") for part in words.strip("{}").split(", ")]
    return {str(m) for p in parts for m in (range(int(p[0]), int(p[1]) + 1) if p[1:] else p)}


def covered(point, name, key):
    """The keys of a view that a printed key stands for, read as the manual explains it."""
    keys, network = getattr(point, name).keys(), point.network
    if name == "fragment":
        return [(network.find([int(stop) for stop in key.split(" -> ")]),)]
    if name == "event_arc":
        parts = re.fullmatch(r"(.+) -> (.+?)(?: via (.+?))?(?: with (.+))?", key).groups()
        wanted = [*parts[:2], parts[2] or "none", parts[3] or "*"]
        facts = {
            (a,): (
                network.tail_stop[a],
                network.head_stop[a],
                "none" if network.station[a] < 0 else network.station[a],
                "+".join(map(str, sorted(network.aboard[network.tail[a]]))) or "nobody",
            )
            for a in keys
        }
    else:
        wanted = re.findall(r"\{.*?\}|[\d*]+", key)
        facts = {k: k for k in (k if isinstance(k, tuple) else (k,) for k in keys)}
    allowed = [members(words) for words in wanted]
    return [
        k
        for k, fact in facts.items()
        if all(ids is None or str(part) in ids for part, ids in zip(fact, allowed, strict=True))
    ]


def read_back(point, text):
    terms, factor, bracketed = {}, 1.0, False
    pattern = r"(?:^|([+-]) )(?:(\d[\d.e+-]*) )?(\()?([a-z_]+)\[(.*?)\](\))?"
    for sign, size, opens, name, key, closes in re.findall(pattern, text):
        factor = factor if bracketed else float(sign + (size or "1"))
        bracketed = (bracketed or bool(opens)) and not closes
        for each in covered(point, name, key):
            assert (name, each) not in terms
            terms[name, each] = factor
    return terms


def test_like_terms_are_grouped():
    x = view()
    assert str(x[1, 2] <= 0) == "direct[1, 2] <= 0"
    assert str(x[1, 2] + x[2, 1] == 1) == "direct[1, 2] + direct[2, 1] == 1"
    assert str(x.sum([1, 2, 3], [1, 2, 3]) <= 2) == "direct[{1, 2, 3}, {1, 2, 3}] <= 2"
    assert str(x.sum(1) - x.sum([2, 3, 4, 5, 7], 0) >= 0) == (
        "direct[1, *] - direct[{2..5, 7}, 0] >= 0"
    )
    assert str(-2.5 * (x[1, 2] + x[3, 4]) <= -1) == "- 2.5 (direct[1, 2] + direct[3, 4]) <= -1"
    assert str((x[1, 2] <= 0).local()) == "direct[1, 2] <= 0 (local)"
    assert str(0 * x[1, 2] <= 1) == "0 <= 1"
    assert notation.text(x._space, {0: 1.0}, 1, 2) == "1 <= direct[0, 1] <= 2"


def test_only_the_short_form_leaves_terms_out():
    x = view()
    cut = x.dot(np.arange(64).reshape(8, 8)) <= 1
    assert str(cut).endswith("8 direct[1, 0] + ... (48 more terms) <= 1")
    assert cut.text() == repr(cut)


@pytest.mark.parametrize("formulation", ["iebf", "rebf", "rounded"])
def test_the_text_reads_back_as_the_same_cut(formulation, tmp_path):
    point, rng = point_of(formulation), random.Random(0)
    save_point(point, tmp_path / "point.json")
    point = load_point(tmp_path / "point.json")
    cuts = list(library_cuts(point))
    for name, share in itertools.product(point._space.tables, (0.3, 0.97)):
        x = getattr(point, name)
        chosen = [key for key in x.keys()[:100] if rng.random() < share]
        cuts.append(sum((rng.choice([-2, -2, -2, 1]) * x[k] for k in chosen), 0 * x.sum()) <= 1)
        cuts.append(sum((x[key] for key in chosen), 0 * x.sum()) <= 1)
    for cut in cuts:
        assert read_back(point, cut.text()) == pytest.approx(cut.terms, rel=1e-5), cut.text()
    assert sum(cut.text().count("[") for cut in cuts) < sum(len(cut.terms) for cut in cuts) * 0.7


def test_event_arcs_name_their_stops_and_passengers():
    point = point_of("iebf")
    network, z = point.network, point.event_arc
    arc = next(a for a in range(network.arc_count) if len(network.aboard[network.tail[a]]) == 2)
    i, j = network.tail_stop[arc], network.head_stop[arc]
    a, b = sorted(network.aboard[network.tail[arc]])
    assert str(z[arc] <= 0) == f"event_arc[{i} -> {j} with {a}+{b}] <= 0"
    assert repr(z[arc] <= 0) == f"event_arc[{arc}] <= 0"
    direct = network.station < 0
    legs = Counter(zip(network.tail_stop[direct], network.head_stop[direct], strict=True))
    ((i, j), _), *_ = legs.most_common()
    leg = z.dot((network.tail_stop == i) & (network.head_stop == j) & direct)
    assert len(leg.terms) > 1
    assert str(leg <= 0) == f"event_arc[{i} -> {j}] <= 0"


def test_a_network_that_stops_do_not_describe_keeps_its_numbers(monkeypatch):
    point = point_of("iebf")
    cut, network = point.event_arc[3] <= 0, point.network
    twins = {name: np.zeros_like(network.tail) for name in ("tail", "head", "station")}
    for other in (None, object(), attrs.evolve(network, **twins)):
        monkeypatch.setattr(point._space, "network", other)
        assert str(cut) == "event_arc[3] <= 0"


def test_latex_compiles(program, tmp_path):
    odd = view("50% of #1_{é}\\")
    cuts = [*library_cuts(point_of("iebf")), point_of("rounded").fragment.sum() <= 1]
    cuts += [1e-7 * odd[1, 2] - 1e9 * odd.sum(3) <= math.inf, (0 * odd[1, 2] == 0).local()]
    assert (2 * view()[1, 2] <= 1e-5).latex() == r"2\, \mathrm{direct}[1, 2] \le 1 \cdot 10^{-5}"
    body = "\n".join(f"\\[{cut.latex()}\\]\n{cut._repr_latex_()}" for cut in cuts)
    assert all(word in body for word in ("aligned", r"\to", "via", "more terms"))
    (tmp_path / "cuts.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    )
    latex = [program("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", "cuts.tex"]
    done = subprocess.run(latex, cwd=tmp_path, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stdout[-2000:]
