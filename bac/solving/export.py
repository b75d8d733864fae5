"""Writing a model for other solvers."""

import tempfile
from pathlib import Path

import attrs
import pyscipopt

from bac.engine.cut_rows import as_rows
from bac.engine.session import Session
from bac.engine.tree import load
from bac.errors import InputError, UnsupportedError
from bac.extensions.evaluator import ExtendedEvaluator
from bac.io.output import write_atomically
from bac.plugins.formulation import is_choice
from bac.pricing.model import RouteModel
from bac.problem.instance import Instance
from bac.solving.entry import open_session
from bac.solving.ordering import InstantLegs
from bac.solving.resolver import Resolver
from bac.solving.settings import Settings

_IN_A_FILE = ("rows", "lazy", "extension")
_LAST_WORDS = {".mps": b"ENDATA", ".lp": b"End", ".cip": b"END"}


def export(instance: Instance, settings: Settings, path: Path) -> None:
    """Write the model with its up-front rows. The file has the problem's optimum.

    Raises:
        UnsupportedError: if no file of this model can have it.
    """
    if path.suffix.lower() not in _LAST_WORDS:
        raise InputError(f"{path}: a model file must end in {', '.join(_LAST_WORDS)}")
    # A separator has no place in a file, and neither have the variables that it would need.
    resolver = Resolver(settings)
    model = resolver.formulation
    chosen = () if is_choice(model) else resolver.select(model, instance).plugins
    cuts = [plugin for plugin in chosen if plugin.kind in _IN_A_FILE]
    # As objects, since a file that is loaded again makes other plugins of the same names.
    settings = attrs.evolve(settings, cuts=cuts or ["none"], plugins=resolver.registry.own)
    session = open_session(instance, settings)
    _require_exact(session, settings.formulation)
    session = _without_subtours(session, settings)
    program = session.program
    upfront = as_rows(session.upfront, len(program))
    # In the file the objective is the instance's own, whatever units the variables have.
    program.cost = program.cost * program.cost_unit
    scip = load(session, upfront).scip
    scip.addObjoffset(program.constant)
    write_atomically(path, _text(scip, path))


def _require_exact(session: Session, name: str) -> None:
    """Refuse a model that only a solve makes exact, or that nothing does."""
    context, evaluator = session.context, session.evaluator
    plugin, arguments = context.selection.formulation, context.selection.arguments
    instead = "export --formulation iebf"
    if isinstance(session.model, RouteModel):
        raise UnsupportedError(f"{name} generates its columns, so it has no file; {instead}")
    if context.selection.restricting:
        lazy = context.selection.restricting[0].name
        reason = f"no file holds the lazy constraint '{lazy}'; write it as an extension"
    elif required := session.of_kind("lazy"):
        reason = f"it is a relaxation without the lazy '{required[0].plugin.name}'; {instead}"
    elif not getattr(plugin.target, "self_contained", False):
        reason = (
            "it may rely on a solve to reject plans that have no schedule; if its rows alone keep "
            f"to all limits, give its class `self_contained = True`, or else {instead}"
        )
    elif context.instance.source.limits_duration and not getattr(plugin.target, "any_fleet", False):
        reason = f"it has no rows for the limit on route duration; {instead}"
    elif context.instance.source.restricts_charging:
        reason = "it has no rows for charging curves or limited plugs, which a solve tests lazily"
    elif context.approximate:
        reason = f"it approximates these data; round them with --unit, or {instead}"
    elif session.restricted:
        restriction = plugin.target(context.instance, **arguments).restriction
        copies = {**plugin.parameters, **arguments}.get("copies")
        cap = f"make that the problem with --max-visits {copies}, or " if copies else ""
        reason = f"it holds only the plans with {restriction}; {cap}{instead}"
    elif isinstance(evaluator, ExtendedEvaluator) and evaluator.additions.loose:
        reason = (
            "an extension could gain from wasted charge or an overstated excess; write it on "
            "`time` in place of `excess`, and export one that rewards charging with --formulation "
            "rebf and --max-visits"
        )
    elif session.state.void_reason:
        reason = session.state.void_reason
    else:
        return
    raise UnsupportedError(f"a file of {name} might not have the problem's optimum: {reason}")


def _without_subtours(session: Session, settings: Settings) -> Session:
    instance = session.context.instance
    if not (legs := InstantLegs(instance, session.space)):
        return session
    if legs.view not in session.context.selection.formulation.views:
        raise UnsupportedError(
            f"{settings.formulation} needs the view '{legs.view}' to forbid subtours on legs that "
            "take no time; publish it, or export --formulation iebf"
        )
    if legs.view not in session.space.tables:
        settings = attrs.evolve(settings, views=(*settings.views, legs.view))
        session = open_session(instance.source, settings)
    legs.add_order(session.model)
    return session.reopened(session.context)


def _text(scip: pyscipopt.Model, path: Path) -> bytes:
    """SCIP reports no failed write, so the sign of one is that the last word is missing."""
    suffix = path.suffix.lower()
    try:
        with tempfile.TemporaryDirectory() as folder:
            draft = Path(folder) / f"model{suffix}"
            scip.writeProblem(str(draft), verbose=False)
            text = draft.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
    if not text.rstrip().endswith(b"\n" + _LAST_WORDS[suffix]):
        raise InputError(
            f"{path}: cannot be written: its draft in {tempfile.gettempdir()} was cut off after "
            f"{len(text):,} bytes, by a full disk or a limit on the size of files"
        )
    return text
