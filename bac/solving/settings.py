"""The options of a solve, and what they select once their names are looked up."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs

from bac.engine import scip_settings
from bac.engine.context import Selection
from bac.engine.pool import PoolSettings
from bac.engine.true_values import supporting_views
from bac.errors import InputError, UnsupportedError, unknown_name
from bac.plugins.controls import SWITCHES, checked
from bac.plugins.formulation import Choice, Levers
from bac.plugins.plugin import PROBLEM_KINDS, Plugin, as_names
from bac.plugins.registry import BUILT_IN, Registry
from bac.plugins.space import FLOW_VIEWS, LEG_VIEWS
from bac.solving.parameters import converted

Cuts = str | Plugin | Iterable[str | Plugin] | None


def _terms(cuts: Cuts) -> tuple[str | Plugin, ...] | None:
    if cuts is None:
        return None
    terms: list[str | Plugin] = []
    for item in _several(cuts):
        terms += filter(None, map(str.strip, item.split(","))) if isinstance(item, str) else [item]
    return tuple(terms)


def _several(items: Any) -> tuple[Any, ...]:
    return tuple(items) if isinstance(items, Iterable) and not isinstance(items, str) else (items,)


@attrs.frozen(kw_only=True)
class Settings:
    """The options of `bac.solve`, and three more for comparisons.

    Attributes:
        join_default: whether the user's separators join `default` and `all`, or run only if named.
        views: more views to build the model with, where it offers them.
        control: for a control arm, what those views add to the model.
    """

    formulation: str = "auto"
    cuts: tuple[str | Plugin, ...] | None = attrs.field(default=None, converter=_terms)
    plugins: tuple[str | Path | Plugin, ...] = attrs.field(default=(), converter=_several)
    plain: bool = False
    root_only: bool = False
    time_limit: float | None = None
    seed: int = 0
    parameters: Mapping[str, Any] = attrs.field(factory=dict)
    join_default: bool = True
    views: tuple[str, ...] = attrs.field(default=(), converter=as_names)
    control: str | None = None

    def __attrs_post_init__(self) -> None:
        if self.time_limit is not None and not 0 <= self.time_limit <= math.inf:
            raise InputError(f"--time-limit {self.time_limit}: expected seconds, 0 or more")
        if not 0 <= self.seed < 2**31:
            raise InputError(f"--seed {self.seed}: expected a whole number from 0 to {2**31 - 1}")


class Resolver:
    """Looks up the names in `Settings`. A mistyped one is an error from the constructor."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        objects = [term for term in settings.cuts or () if not isinstance(term, str)]
        self.registry = Registry([*settings.plugins, *objects])
        self.formulation = self.registry.formulation(settings.formulation)
        self.scip: dict[str, Any] = {}
        self.pool = PoolSettings()
        self._levers: dict[str, bool] = {}
        self._parameters: dict[Plugin, dict[str, Any]] = {}
        for name, value in settings.parameters.items():
            self._assign(name, value)
        self.terms = [term.name if isinstance(term, Plugin) else term for term in self._cuts()]
        for term in self.terms:
            if term.removeprefix("-") not in self.registry.set_names:
                self.registry.plugin(term.removeprefix("-"))
        views = {view for model in self.registry.formulations.values() for view in model.views}
        for name in sorted(views.intersection(plugin.name for plugin in self.extensions())):
            raise InputError(f"the name '{name}' is taken (a view); rename the extension")
        if not is_choice(self.formulation):
            self.select(self.formulation)

    def select(self, formulation: Plugin) -> Selection:
        """Raises `UnsupportedError` if a plugin that must run needs a view that is not offered."""
        required = [self.registry.plugin(n) for n in getattr(formulation.target, "requires", ())]
        named = self._expand(self.terms, formulation)
        chosen = list(dict.fromkeys([*named, *self.problem_plugins(), *required]))
        extensions = self.extensions()
        if extensions and getattr(formulation.target, "prices", False):
            raise UnsupportedError(
                f"{formulation.name} generates its columns, so it cannot honour the extension "
                f"'{extensions[0].name}'; use a compact model, such as iebf"
            )
        for plugin in chosen:
            if missing := sorted(plugin.views - self._offered(formulation)):
                raise UnsupportedError(self._lacks(formulation, plugin, missing[0]))
        restricting = tuple(p for p in chosen if p.kind == "lazy" and p not in required)
        selection = Selection(
            formulation=formulation,
            arguments=self._parameters.get(formulation, {}),
            plugins={p: {**p.parameters, **self._parameters.get(p, {})} for p in chosen},
            restricting=restricting,
            own=tuple(p for p in chosen if self.registry.origin[p] != BUILT_IN),
            views=self._views_for(chosen, formulation),
            levers=self._levers_for(
                standard_cuts=self.terms == ["default"]
                and set(named) == set(self._listed("default", formulation)),
                restricted=bool(restricting or extensions),
            ),
        )
        if getattr(formulation.target, "prices", False):
            scip_settings.require_honoured(self.scip, scip_settings.PRICING)
            if any(plugin.kind == "scip" for plugin in chosen):
                raise UnsupportedError(f"{formulation.name}: {scip_settings.NO_CUTS_ON_ROUTES}")
        if self.settings.root_only:
            mode = scip_settings.ROOT_IN_SCIP if selection.needs_scip else scip_settings.BARE_LP
            scip_settings.require_honoured(self.scip, mode)
        return selection

    def problem_plugins(self) -> list[Plugin]:
        """The lazy constraints and extensions that the user gave or named, be it through a set."""
        sets = [cut_set.members for cut_set in self.registry.sets if cut_set.name in self.terms]
        names = set(self.terms).union(*sets)
        named = [plugin for name, plugin in self.registry.plugins.items() if name in names]
        return [p for p in dict.fromkeys([*self.registry.own, *named]) if p.kind in PROBLEM_KINDS]

    def extensions(self) -> list[Plugin]:
        return [plugin for plugin in self.problem_plugins() if plugin.kind == "extension"]

    def extended_views(self) -> frozenset[str]:
        """Those of a model that the extensions need."""
        extensions = self.extensions()
        needed = {view for plugin in extensions for view in plugin.views}
        return frozenset(needed - {plugin.name for plugin in extensions})

    def problem_settings(self, time_limit: float | None = None) -> Settings:
        """The default way to solve the same problem."""
        plugins = self.problem_plugins()
        parameters = {
            f"{plugin.name}.{name}": value
            for plugin in plugins
            for name, value in self._parameters.get(plugin, {}).items()
        }
        return Settings(plugins=plugins, parameters=parameters, time_limit=time_limit)

    def polishes(self) -> bool:
        """Whether the heuristic may take the end of the time limit."""
        limited = self.settings.time_limit is not None and self.settings.time_limit < math.inf
        warm = self._levers_for(True, False).warm_start
        return limited and warm and not self.problem_plugins()

    def for_small_core(self, selection: Selection) -> Selection:
        """Without the default's costlier families. Cuts that the user has chosen all stay."""
        if self.terms != ["default"] or selection.own:
            return selection
        return self._without(selection, self._heavy(selection))

    def before_restart(self, selection: Selection) -> Selection | None:
        """All but the costly built-in families, for the first root. None without a restart."""
        waiting = self._restarting(selection)
        changed = bool(selection.restricting or self.extensions())
        if not (waiting and selection.levers.settings) or changed or self.settings.root_only:
            return None
        first = self._without(selection, waiting | self._heavy(selection))
        return attrs.evolve(first, views=first.views | {"event_arc"})

    def as_compared(self, selection: Selection) -> Selection:
        """Without what the default adds at its restart. Those variables are part of that set."""
        default = set(self._listed("default", selection.formulation))
        if default.isdisjoint(self._restarting(selection)):
            return selection
        return self._without(selection, default & self._heavy(selection))

    def built_in_rows(self, formulation: Plugin) -> dict[Plugin, Mapping[str, Any]]:
        """The up-front rows of the formulation's default set."""
        return {p: p.parameters for p in self._listed("default", formulation) if p.kind == "rows"}

    def built_in_flow_cuts(self, formulation: Plugin) -> dict[Plugin, Mapping[str, Any]]:
        """That set's separators that read nothing but flows."""
        listed = self._listed("default", formulation)
        return {p: p.parameters for p in listed if p.kind == "separator" and p.views <= FLOW_VIEWS}

    def _restarting(self, selection: Selection) -> set[Plugin]:
        """The separators that ask for a restart, where the model has event arcs to drop.

        A built-in one asks only as part of `default`, so that any other list runs as it is written.
        """
        if "event_arc" not in selection.formulation.views:
            return set()
        tuned = self._listed("default", selection.formulation) if "default" in self.terms else []
        told = (p for p, values in self._parameters.items() if "restart" in values)
        may_ask = selection.plugins.keys() & {*tuned, *told, *selection.own}
        return {p for p in may_ask if "restart" in p.controls and selection.plugins[p]["restart"]}

    def _heavy(self, selection: Selection) -> set[Plugin]:
        spared = [*self._listed("light", selection.formulation), *selection.own]
        return {p for p in selection.plugins if p.kind == "separator" and p not in spared}

    def _without(self, selection: Selection, dropped: set[Plugin]) -> Selection:
        plugins = {p: values for p, values in selection.plugins.items() if p not in dropped}
        views = self._views_for(plugins, selection.formulation)
        return attrs.evolve(selection, plugins=plugins, views=views)

    def _views_for(self, plugins: Iterable[Plugin], formulation: Plugin) -> frozenset[str]:
        wanted = LEG_VIEWS.union(self.settings.views, *(plugin.views for plugin in plugins))
        wanted |= supporting_views(self.extended_views(), formulation.views)
        return wanted & formulation.views

    def _levers_for(self, standard_cuts: bool, restricted: bool) -> Levers:
        levers = Levers()
        if self.settings.plain:
            levers = Levers(**{name: name == "remainder" for name in attrs.fields_dict(Levers)})
        if self.settings.root_only:
            levers = attrs.evolve(levers, warm_start=False, core=False, remainder=False)
        if self.settings.root_only or not standard_cuts:
            # Whoever picks cuts wants to see them at work, and fixing would leave them little.
            levers = attrs.evolve(levers, fixing=False)
        levers = attrs.evolve(levers, **self._levers)
        if restricted:
            levers = attrs.evolve(levers, fixing=False, dominance=False)
        return attrs.evolve(levers, core=levers.core and levers.fixing)

    def _cuts(self) -> tuple[str | Plugin, ...]:
        cuts = self.settings.cuts
        if cuts is None:
            return ("none" if self.settings.plain else "default",)
        starts_by_removing = bool(cuts) and isinstance(cuts[0], str) and cuts[0].startswith("-")
        return ("default", *cuts) if starts_by_removing else cuts

    def _expand(self, terms: Iterable[str], formulation: Plugin) -> list[Plugin]:
        chosen: list[Plugin] = []
        for term in terms:
            name = term.removeprefix("-")
            if name in self.registry.set_names:
                members = self._members(name, formulation)
            else:
                members = [self.registry.plugin(name)]
            chosen = [p for p in chosen if p not in members] if name != term else chosen + members
        return chosen

    def _members(self, name: str, formulation: Plugin) -> list[Plugin]:
        own = [p for p in self.registry.own if p.kind not in (*PROBLEM_KINDS, "formulation")]
        joining = own if self.settings.join_default and name in ("default", "all") else []
        if name != "all":
            return self._listed(name, formulation) + joining
        left_out = [*self.registry.own, *self._listed("retired", formulation)]
        library = [p for p in self.registry.plugins.values() if p not in left_out]
        cuts = [p for p in library if p.kind in ("separator", "rows")]
        return [p for p in cuts if p.views <= formulation.views] + joining

    def _listed(self, name: str, formulation: Plugin) -> list[Plugin]:
        """The members of a named set that the formulation has the views for."""
        alike = [cut_set for cut_set in self.registry.sets if cut_set.name == name]
        fitting = [s for s in alike if formulation.name in s.formulations]
        fitting += [s for s in alike if not s.formulations]
        members = map(self.registry.plugin, fitting[0].members if fitting else ())
        return [plugin for plugin in members if plugin.views <= self._offered(formulation)]

    def _offered(self, formulation: Plugin) -> frozenset[str]:
        """An extension's variables are a view with its name."""
        return formulation.views.union(plugin.name for plugin in self.extensions())

    def _lacks(self, formulation: Plugin, plugin: Plugin, view: str) -> str:
        everyone = self.registry.formulations.values()
        if offering := [other.name for other in everyone if view in other.views]:
            return (
                f"'{plugin.name}' needs the view '{view}', which {formulation.name} does not "
                f"offer; these do: {', '.join(offering)}"
            )
        known = {name for other in everyone for name in other.views}
        return f"'{plugin.name}' needs an {unknown_name('view', view, known)}"

    def _assign(self, name: str, value: Any) -> None:
        owner, dot, parameter = name.rpartition(".")
        if owner not in self.registry.plugins:
            owner, dot, parameter = name.partition(".")
        if not dot:
            raise InputError(f"parameter '{name}': expected OWNER.NAME, as in fork.max_length")
        if owner == "scip":
            self.scip[parameter] = converted(name, value, scip_settings.default_of(parameter))
            scip_settings.require_valid(parameter, self.scip[parameter])
        elif owner == "engine":
            if parameter not in attrs.fields_dict(Levers):
                raise unknown_name("lever", parameter, attrs.fields_dict(Levers))
            self._levers[parameter] = converted(name, value, True)
        elif owner == "pool" and owner not in self.registry.plugins:
            if parameter not in attrs.fields_dict(PoolSettings):
                raise unknown_name(
                    "parameter of the pool", parameter, attrs.fields_dict(PoolSettings)
                )
            value = checked(owner, parameter, converted(name, value, 0))
            self.pool = attrs.evolve(self.pool, **{parameter: value})
        else:
            owners = {**self.registry.formulations, **self.registry.plugins}
            if owner not in owners:
                raise unknown_name("plugin", owner, [*owners, "engine", "pool", "scip"])
            defaults = owners[owner].parameters
            if parameter not in defaults:
                raise unknown_name(f"parameter of {owner}", parameter, defaults)
            if parameter in owners[owner].controls:
                # A limit that has a default may still be lifted, so it is typed like one without.
                like = False if parameter in SWITCHES else None
                value = checked(owner, parameter, converted(name, value, like))
            else:
                value = converted(name, value, defaults[parameter])
            self._parameters.setdefault(owners[owner], {})[parameter] = value


def is_choice(formulation: Plugin) -> bool:
    """Whether it only picks among other formulations."""
    return isinstance(formulation.target, type) and issubclass(formulation.target, Choice)
