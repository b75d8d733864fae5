"""Writing a model for other solvers."""

import tempfile
from pathlib import Path

from bac.engine.cut_rows import as_rows
from bac.engine.tree import load
from bac.errors import InputError, UnsupportedError
from bac.io.output import write_atomically
from bac.problem.instance import Instance
from bac.solving.entry import open_session
from bac.solving.settings import Settings
from bac.solving.solvers import solver_for

_SUFFIXES = (".mps", ".lp", ".cip")


def export(instance: Instance, settings: Settings, path: Path) -> list[str]:
    """Write the model with its up-front rows, and return what the file cannot say."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a model file must end in {', '.join(_SUFFIXES)}")
    session = open_session(instance, settings, before_restart=True)
    if not solver_for(session.model).compact:
        raise UnsupportedError(f"{settings.formulation} generates its columns, so it has no file")
    program = session.program
    # In the file the objective is the instance's own, whatever units the variables have.
    program.cost = program.cost * program.cost_unit
    scip = load(session, as_rows(session.upfront, len(program))).scip
    scip.addObjoffset(program.constant)
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder) / f"model{path.suffix.lower()}"
        scip.writeProblem(str(draft), verbose=False)
        write_atomically(path, draft.read_bytes())
    caveats = [
        f"the lazy constraint '{r.plugin.name}' is left out" for r in session.of_kind("lazy")
    ]
    if session.model.additions and session.model.additions.loose:
        caveats.append("an extension may gain from wasted charge or an overstated excess")
    if session.restricted:
        caveats.append("the model covers only some of the plans, or approximates them")
    stops = slice(1, 2 * instance.n + 1)
    if (session.context.instance.travel_time[stops, stops] <= 0).sum() > 2 * instance.n:
        caveats.append("some legs take no time, and no row forbids a subtour of them")
    return caveats
