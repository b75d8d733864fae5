"""Benchmark files as they are found in public, and what bac says about them."""

import json

import attrs
import pytest

import bac
from bac.io.instance_json import instance_to_dict
from bac.problem.enumerator import optimum
from support import ROOT, shared

CASES = ROOT / "tests" / "cases"
TAIL = "0.4 0.4\n0.2\n0.1\n0.75 0.25\n"
OPTIONS = {"gamma": 0.4, "weights": (0.75, 0.25)}
MATRIX = "".join(" ".join(str(abs(i - j)) for j in range(12)) + "\n" for i in range(12))
FACTOR = "# matrix factor: 1\n"


def test_best_known_values_before_the_matrix():
    instance = bac.read(CASES / "bestknown_before_matrix.txt", gamma=0.1, weights=(0.75, 0.25))
    assert optimum(instance)[0] == pytest.approx(4.5)


@pytest.mark.parametrize("count", range(1, 7))
@pytest.mark.parametrize("tail", [TAIL, "0.2\n0.1\n", "0.2\n0.1\n0.75 0.25\n", TAIL[:-10]])
def test_best_known_values_change_nothing(tail, count, eadarp, saved):
    clean = instance_to_dict(bac.read(saved(eadarp + MATRIX + FACTOR)))
    lists, best = eadarp.replace(TAIL, tail), "57.61 " * count + "\n"
    for text in (lists + best + MATRIX, lists + MATRIX + best):
        assert instance_to_dict(bac.read(saved(text + FACTOR), **OPTIONS)) == clean


@pytest.mark.parametrize("extra", ["9 " * 12 + "\n", "57.61\n57.65\n", "0 3 4\n"])
def test_other_lines_before_the_matrix_are_refused(extra, eadarp, saved):
    with pytest.raises(bac.InputError, match=r"line \d+: .*travel time matrix"):
        bac.read(saved(eadarp + extra + MATRIX + FACTOR))


def test_every_type_u_file_with_best_known_values_for_gamma_and_weights(saved):
    paths = sorted(shared("benchmarks/type-u").glob("*.txt"))
    assert len(paths) == 14
    for path in paths:
        clean, lines = bac.read(path), path.read_text().splitlines()
        at = len(lines) - (clean.size - 1)
        lines[at - 4 : at] = [*lines[at - 3 : at - 1], "57.61 57.65 59.19"]
        copy = bac.read(saved("\n".join(lines), path.name), gamma=0.7, weights=(0.75, 0.25))
        assert instance_to_dict(copy) == instance_to_dict(clean)


@pytest.mark.parametrize("header", ["2 1 0 15 0", "2 1 1000 15 0", "2 1 0 15 30"])
def test_a_limit_of_0_is_none(header, saved):
    text = (CASES / "pdptw_zero_limits.txt").read_text().replace("2 1 0 15 0", header)
    instance = bac.read(saved(text))
    assert instance.latest[[0, 3]].tolist() == [1000, 1000]
    assert optimum(instance)[0] == pytest.approx(12)


def test_a_true_ride_limit_of_0_is_not_written_as_none(tmp_path):
    instance = bac.read(CASES / "pdptw_zero_limits.txt")
    bac.write(instance, tmp_path / "same.txt", format="darp")
    assert (bac.read(tmp_path / "same.txt").ride_limit == instance.ride_limit).all()
    instant = attrs.evolve(instance, ride_limit=instance.service)
    with pytest.raises(bac.InputError, match="ride limit of 0"):
        bac.write(instant, tmp_path / "other.txt", format="darp")


def test_the_heterogeneous_format_is_named():
    with pytest.raises(bac.InputError, match=r"hdarp.txt: line 1: .*Malheiros"):
        bac.read(CASES / "hdarp.txt")


def test_a_type_u_matrix_is_known_by_its_values_alone(saved):
    path = shared("benchmarks/type-u/u2-16-0.7.txt")
    *lines, last = path.read_text().splitlines()
    assert (bac.read(saved(path.read_bytes(), "mine.txt")).matrix == bac.read(path).matrix).all()
    with pytest.raises(bac.InputError, match="matrix factor: 1"):
        bac.read(saved("\n".join([*lines, "99 " + last.split(maxsplit=1)[1]]), path.name))


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("2 4 120 3\n", "line 1: the header has 4 value"),
        ("Monday\n2,4\n\n", "line 2: the header has 2 value"),
        ("Monday\n", "line 2: the nodes begin here, with no header"),
    ],
)
def test_a_short_or_missing_header_is_blamed(header, message, eadarp, darp, saved):
    for text in (eadarp, darp):
        with pytest.raises(bac.InputError, match=message):
            bac.read(saved(header + text.partition("\n")[2]))
        assert bac.read(saved(header + text)).n == 2


def notes_of(source, **options):
    notes = []
    bac.read(source, note=notes.append, **options)
    return notes


@pytest.mark.filterwarnings("error")
def test_the_note_on_replications_follows_from_the_contents(eadarp, darp, saved):
    [note] = notes_of(saved(eadarp, "anything.txt"))
    assert "--max-visits 1" in note
    assert notes_of(saved(eadarp), max_visits=1) == notes_of(saved(eadarp), max_visits=2) == []
    assert notes_of(saved(darp, "u2-16-0.7.txt")) == notes_of("small") == []


def test_solve_says_what_a_published_value_assumes(bac_command, tmp_path):
    path, result = shared("benchmarks/type-u/u2-16-0.7.txt"), tmp_path / "result.json"
    _, out, _ = bac_command("solve", path, "--json", result)
    assert "objective 58.17" in out and "is for --max-visits 1" in out
    assert "is for --max-visits 1" in json.loads(result.read_text())["notes"][-1]
    _, out, _ = bac_command("solve", path, "--max-visits", 1)
    assert "objective 59.19" in out and "published" not in out
