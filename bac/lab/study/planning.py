"""From a study to its runs, each with the hash that decides whether it must run again."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from bac.errors import InputError, unknown_name
from bac.io import values as keys
from bac.io.plans import read_plan
from bac.lab.study.arms import require_honoured
from bac.lab.study.cases import Case, CaseReader
from bac.lab.study.code import library_versions
from bac.lab.study.definition import Block, Study, check_size
from bac.lab.study.setups import Library, Setup, start_setup
from bac.lab.study.store import fingerprint
from bac.problem.plan import Plan


@attrs.frozen(eq=False)
class Run:
    """One process. It begins from the plan that the run `start` finds, or from `given_start`."""

    case: Case
    case_label: str
    setup: Setup
    seed: int
    start: "Run | None" = None
    given_start: list[list[int]] | None = None
    key: str = attrs.field(init=False)

    @key.default
    def _key(self) -> str:
        """Limits on memory and overrun are left out, as they cannot change a run that succeeded."""
        start = self.start.key if self.start else self.given_start
        code = self.setup.code, library_versions(), self.setup.hashes
        return fingerprint([code, self.case.hash, self.settings, start])[:24]

    @property
    def settings(self) -> dict[str, Any]:
        return self.setup.settings | {"seed": self.seed}

    @property
    def label(self) -> str:
        return f"{self.case_label} | {self.setup.arm.name} | seed {self.seed}"

    def describe(self) -> dict[str, Any]:
        """What is stored beside the outcome."""
        return {
            "case": self.case_label,
            "arm": self.setup.arm.name,
            "settings": self.settings | {"memory_gb": self.setup.arm.memory_gb},
            "start": self.start.key if self.start else self.given_start,
            "hashes": {
                "instance": self.case.hash,
                "bac": self.setup.code,
                "plugins": self.setup.hashes,
            },
        }

    def job(self) -> dict[str, Any]:
        """All that a machine with bac and no shared disk needs."""
        arm = self.setup.arm
        return {
            "code": self.setup.code,
            "instance": self.case.content,
            "settings": self.settings,
            "start": self.given_start,
            "plugins": self.setup.files,
            "objects": self.setup.objects,
            "kill_after": self.setup.longest + arm.grace,
            "clock": arm.clock,
            "memory_gb": arm.memory_gb,
        }


@attrs.frozen
class Schedule:
    """The distinct runs to do, and the index from which a report finds those of every block."""

    runs: list[Run]
    index: dict[str, Any]


def plan(study: Study, data: Path | None = None, only: Sequence[str] | None = None) -> Schedule:
    """Check the whole study, and solve nothing. `only` names the blocks to run."""
    names = [block.name for block in study.blocks]
    for name in only or ():
        if name not in names:
            raise unknown_name("block", name, names)
    if data is not None and not data.is_dir():
        raise InputError(f"--data {data}: no such folder; `bac data {data}` fills one")
    reader = CaseReader([study.folder, *([data] if data else [])])
    runs: dict[str, Run] = {}
    blocks = []
    with keys.located(study.place):
        library = Library(study.plugins, study.plugin_data)
    places = [f"{study.place}: block '{name}'" if names[1:] else study.place for name in names]
    setups, count = [], 0
    for block, place in zip(study.blocks, places, strict=True):
        with keys.located(place):
            # Patterns and ablations can multiply the grid that the file spells out.
            each_arm = reader.count(block) * len(block.seeds)
            check_size(count + each_arm * len(block.arms))
            setups.append(library.setups(block, reader.cases(block).values()))
            check_size(count := count + each_arm * len(setups[-1]))
    with keys.located(study.place):
        require_honoured(library.arms)
    for block, place, arms in zip(study.blocks, places, setups, strict=True):
        with keys.located(place):
            own, entry = _plan_block(block, reader.cases(block), arms, study.folder)
        blocks.append(entry)
        if not only or block.name in only:
            runs |= {run.key: run for run in own if run.key not in runs}
    index = {"title": study.title, "description": study.description, "blocks": blocks}
    if study.findings:
        with keys.located(study.place):
            _require_one_arm_a_model(blocks)
    return Schedule(list(runs.values()), index | {"findings": study.findings})


def _require_one_arm_a_model(blocks: list[dict[str, Any]]) -> None:
    """The paper's findings speak of models, so a case must have only one run of each."""
    seen: dict[tuple[str, str, int], str] = {}
    for block in blocks:
        if block["published"] != "paper":
            raise InputError("'findings' needs `published = \"paper\"`")
        for row, column, seed, key in block["runs"]:
            problem, arm = block["cases"][row]["problem"], block["arms"][column]
            model = arm["formulation"]
            if not arm["control"] and seen.setdefault((problem, model, seed), key) != key:
                raise InputError(f"'findings' compares models, but {model} has several arms")


def _plan_block(
    block: Block, cases: dict[str, Case], setups: list[Setup], folder: Path
) -> tuple[list[Run], dict[str, Any]]:
    names = [setup.arm.name for setup in setups]
    baseline = block.presentation["baseline"] or names[0]
    if baseline not in names:
        raise unknown_name("baseline arm", baseline, names)
    seeks_start = (block.fair or block.witness) and not block.start
    starter = start_setup(block, setups[0].code) if seeks_start else None
    runs, entries = [], []
    for row, (label, case) in enumerate(cases.items()):
        common = Run(case, label, starter, 0) if starter else None
        given = _given_start(folder / block.start, case) if block.start else None
        for seed in block.seeds:
            for column, setup in enumerate(setups):
                runs.append(
                    Run(case, label, setup, seed, common if setup.takes_start else None, given)
                )
                entries.append([row, column, seed, runs[-1].key])
    index = index_of_block(block.name, cases, [setup.description for setup in setups], entries)
    return runs, index | block.presentation | {"baseline": baseline}


def index_of_block(
    name: str, cases: Mapping[str, Case], arms: list[dict[str, Any]], runs: list[list[Any]]
) -> dict[str, Any]:
    """What a report needs of a block. A run is its case's and arm's positions, seed and key."""
    facts = [{"case": label, **case.facts} for label, case in cases.items()]
    return {"name": name, "published": None, "cases": facts, "arms": arms, "runs": runs}


def _given_start(pattern: Path, case: Case) -> list[list[int]]:
    path = Path(str(pattern).replace("{instance}", case.instance.name))
    start = read_plan(path, case.instance)
    return start.nodes if isinstance(start, Plan) else [list(route) for route in start]
