"""Study folders with invented results, whose statistics are known."""

import pytest

from bac.lab.study.store import Store, fingerprint
from bac.solving.result import Result


def _case(name, facts):
    defaults = {"setting": "", "requests": 16, "vehicles": 2, "gamma": 0.7, "max_visits": None}
    defaults |= {"battery_scale": 1.0, "unit": None, "tolerance": 1e-6, "comparable": True}
    return {"case": name, "instance": name, "problem": name} | defaults | facts


def _arm(name, facts):
    defaults = {"task": "solve", "formulation": "iebf", "cuts": None, "families": []}
    defaults |= {"plain": False, "root_only": False, "parameters": {}, "time_limit": 60.0}
    return {"name": name} | defaults | facts


def _record(outcome):
    if isinstance(outcome, str):
        return {"result": None, "failure": {"kind": "crash", "message": outcome, "log": ""}}
    defaults = {"status": "optimal", "objective": 100.0, "bound": 100.0, "seconds": 1.0}
    result = Result(formulation="iebf", instance="", **(defaults | outcome))
    return {"result": result.to_dict(), "failure": None, "peak_gb": 0.1}


@pytest.fixture
def stored(tmp_path):
    """Stores {(case, arm, seed): result fields, a failure's message, or None if still to run}."""

    def store_runs(outcomes, *, arms=None, case=None, title="A study", **presentation):
        store = Store(tmp_path / "out")
        cases, names = (list(dict.fromkeys(run[part] for run in outcomes)) for part in (0, 1))
        block = {"name": title, "baseline": names[0]}
        block |= dict.fromkeys(["published", "alongside", "columns"]) | presentation
        block["cases"] = [_case(name, case or {}) for name in cases]
        block["arms"] = [_arm(name, (arms or {}).get(name, {})) for name in names]
        block["runs"] = [
            [cases.index(run[0]), names.index(run[1]), run[2], fingerprint(run)] for run in outcomes
        ]
        with store.locked():
            store.write_index({"title": title, "description": title, "blocks": [block]})
            for run, outcome in outcomes.items():
                if outcome is not None:
                    store.write(fingerprint(run), _record(outcome))
        return store.folder

    return store_runs
