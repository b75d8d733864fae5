"""Damaged files are read or refused with a message. What is read can be used and written."""

import json
import random
import re
from collections import Counter

import pytest

from bac.errors import InputError
from bac.io.instance_json import format_json, instance_from_dict
from bac.io.plans import plan_to_csv, read_plan, routes_to_json
from bac.io.reading import read
from bac.io.writing import write
from bac.problem.checker import check, check_sequences
from bac.problem.enumerator import optimum
from bac.problem.plan import Plan
from bac.problem.scheduling import schedule

WORDS = [
    *(b"", b"0", b"-1", b"1", b"2", b"7", b"0.5", b"1,5", b"1.000", b"1e12", b"1e-320", b"1e999"),
    *(b"nan", b"inf", b"null", b"true", b"[]", b"{}", b"[[1]]", b'""', b'"x"', b"9" * 5000),
    *(b"25:61", b"08:00:00", b"2030-02-30 08:00", b"2030-01-01", b'"\\u0000"', b'"\\ud800"'),
    *(b'"', b"#", b";", b"\t", b"\n", b"\xff", b"\x00", "²".encode(), b"[" * 2000),
]


def mutated(data, rng):
    words = list(re.finditer(rb'"[^"\n]*"|[\w.:+-]+', data))
    lines = data.splitlines(keepends=True)
    if not words:
        return data
    at, line, word = rng.randrange(len(data)), rng.randrange(len(lines)), rng.choice(words)
    match rng.randrange(10):
        case 0:
            return data[:at]
        case 1:
            return data[:at] + bytes([rng.randrange(256)]) + data[at + 1 :]
        case 2:
            return data[:at] + rng.choice(WORDS) + data[at:]
        case 3:
            del lines[line]
        case 4:
            lines.insert(line, rng.choice(lines))
        case 5:
            lines.insert(rng.randrange(len(lines)), lines.pop(line))
        case 6:
            return data[: word.start()] + rng.choice(words)[0] + data[word.end() :]
        case _:
            return data[: word.start()] + rng.choice(WORDS) + data[word.end() :]
    return b"".join(lines)


@pytest.fixture
def targets(sheets, eadarp, darp):
    """Each file to damage, and what to do with it then."""
    valley = read(sheets / "valley.toml")
    plan = schedule(valley, optimum(valley)[1])
    write(valley, sheets / "matrix.txt")
    write(valley, sheets / "valley.json")
    for name, text in {
        "eadarp.txt": eadarp,
        "darp.txt": darp,
        "plan.json": json.dumps({"format": 1, "routes": routes_to_json(plan)}, indent=1),
        "plan.csv": plan_to_csv(valley, plan),
    }.items():
        (sheets / name).write_text(text)

    def use(path):
        if path.stem == "plan":
            given = read_plan(path, valley)
            return (check if isinstance(given, Plan) else check_sequences)(valley, given)
        is_table = path.suffix == ".csv"
        instance = read(sheets / f"{path.stem.split('-')[0]}.toml" if is_table else path)
        assert instance.tolerance.time >= 0
        return instance_from_dict(json.loads(format_json(instance))).n

    return sorted(sheets.iterdir()), use


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("count", [660, pytest.param(10_000, marks=pytest.mark.slow)])
def test_mutations_give_a_result_or_a_message(count, targets):
    paths, use = targets
    outcomes = Counter()
    for seed in range(count):
        rng, path = random.Random(seed), paths[seed % len(paths)]
        clean = data = path.read_bytes()
        for _ in range(rng.choice([1, 1, 1, 2, 4])):
            data = mutated(data, rng)
        path.write_bytes(data)
        try:
            use(path)
            outcomes[path.name, "read"] += 1
        except InputError as error:
            assert str(error).startswith(str(path.parent)), seed
            assert len(str(error)) < 1000, seed
            outcomes[path.name, "refused"] += 1
        path.write_bytes(clean)
    assert all(outcomes[path.name, "refused"] for path in paths)
    assert sum(outcomes[path.name, "read"] for path in paths) > count / 20
