"""What the options of a solve select, once their names are looked up."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import attrs

from bac.engine import scip_settings
from bac.engine.context import Selection
from bac.engine.pool import PoolSettings
from bac.errors import InputError, UnsupportedError, unknown_name
from bac.extensions.true_values import supporting_views
from bac.plugins.controls import SWITCHES, checked
from bac.plugins.formulation import extra_views, is_choice
from bac.plugins.plugin import PROBLEM_KINDS, Plugin
from bac.plugins.registry import BUILT_IN, Registry
from bac.plugins.space import LEG_VIEWS
from bac.pricing.model import RouteFormulation
from bac.pricing.solver import require_supported
from bac.problem.instance import Instance
from bac.solving.parameters import converted
from bac.solving.settings import Settings
from bac.solving.strategy import LEVERS, Strategy, resolve, typed_choice


class Resolver:
    """Looks up the names in `Settings`. A mistyped one is an error from the constructor.

    Attributes:
        terms: the list of cuts, by name.
        scip, pool, engine: the values of `--set` for those.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        objects = [term for term in settings.cuts or () if not isinstance(term, str)]
        self.registry = Registry([*settings.plugins, *objects])
        self.formulation = self.registry.formulation(settings.formulation)
        self.scip: dict[str, Any] = {}
        self.pool = PoolSettings()
        self.engine: dict[str, Any] = {}
        self._parameters: dict[Plugin, dict[str, Any]] = {}
        for name, value in settings.parameters.items():
            self._assign(name, value)
        self.terms = [term.name if isinstance(term, Plugin) else term for term in self._cuts()]
        for term in self.terms:
            if term.removeprefix("-") not in self.registry.set_names:
                self.registry.plugin(term.removeprefix("-"))
        views = {view for model in self.registry.formulations.values() for view in model.views}
        views.discard("served")
        for name in sorted(views.intersection(plugin.name for plugin in self.extensions())):
            raise InputError(f"the name '{name}' is taken (a view); rename the extension")
        if not is_choice(self.formulation):
            self.select(self.formulation)
            self.strategy(self.formulation)

    @property
    def node_limit(self) -> int | None:
        """Over all models of the run."""
        limits = [self.settings.node_limit, *map(self.scip.get, scip_settings.NODE_LIMITS)]
        return min((limit for limit in limits if limit is not None and limit >= 0), default=None)

    def strategy(self, formulation: Plugin, verifying: bool = False) -> Strategy:
        """For the formulation that was named, or one that it chose. See `--verify-cuts`."""
        required = getattr(formulation.target, "requires", ())
        causes = ["--verify-cuts"] * verifying
        causes += [
            f"the {p.kind} '{p.name}'" for p in self.problem_plugins() if p.name not in required
        ]
        # These assume the standard problem, and drop plans that are feasible but not optimal.
        ruled_out = dict.fromkeys(("fixing", "dominance", "restart"), causes[0]) if causes else {}
        settings, chosen = self.settings, formulation is not self.formulation
        return resolve(
            settings.strategy, formulation, self.engine, root_only=settings.root_only,
            chooser=self.formulation if chosen else None,
            comparison=settings.comparison, ruled_out=ruled_out,
        )  # fmt: skip

    def choice_strategy(self) -> Strategy:
        """That of a rule such as `auto` itself, where no model runs."""
        settings = self.settings
        typed = {name: value for name, value in self.engine.items() if value is False}
        return resolve(settings.strategy, self.formulation, typed, comparison=settings.comparison)

    def search_settings(self) -> list[str]:
        """The options given that only a model's search can honour."""
        names = [f"engine.{name}" for name, value in self.engine.items() if value is not False]
        names += [name for name in self.settings.parameters if name.startswith("pool.")]
        names += ["--node-limit"] * (self.settings.node_limit is not None)
        return [name for name in names if name != "engine.warm_start"]

    def select(
        self, formulation: Plugin, instance: Instance | None = None, features: Collection[str] = ()
    ) -> Selection:
        """Raises `UnsupportedError` if a plugin or a parameter of SCIP's cannot be honoured.

        Without an `instance`, it is for the standard problem, and the families of these `features`.
        """
        required = [self.registry.plugin(n) for n in getattr(formulation.target, "requires", ())]
        named = self._expand(formulation, features if instance is None else instance.features)
        chosen = list(dict.fromkeys([*named, *self.problem_plugins(), *required]))
        for extension in self.extensions()[:1] if instance and instance.restricts_charging else ():
            raise UnsupportedError(
                f"the extension '{extension.name}' cannot be combined with charging curves or "
                "limited plugs"
            )
        left_out = self._left_out(chosen, instance)
        chosen = [plugin for plugin in chosen if plugin not in left_out]
        selection = Selection(
            formulation=formulation,
            arguments=self._parameters.get(formulation, {}),
            plugins={p: {**p.parameters, **self._parameters.get(p, {})} for p in chosen},
            restricting=tuple(p for p in chosen if p.kind == "lazy" and p not in required),
            own=tuple(p for p in chosen if self.registry.origin[p] != BUILT_IN),
            views=self.views_for(chosen, formulation),
            left_out=left_out,
        )
        if isinstance(target := formulation.target, type) and issubclass(target, RouteFormulation):
            require_supported(selection, self.scip)
        for plugin in chosen:
            if missing := sorted(plugin.needs(offered := self._offered(formulation)) - offered):
                raise UnsupportedError(self._lacks(formulation, plugin, missing[0]))
        if self.settings.root_only:
            mode = scip_settings.ROOT_IN_SCIP if selection.needs_scip else scip_settings.BARE_LP
            scip_settings.require_honoured(self.scip, mode)
        return selection

    def idle_parameters(self, running: Collection[Plugin]) -> list[str]:
        """The values of `--set` whose plugin or formulation is none of those `running`."""
        idle = ((p, values) for p, values in self._parameters.items() if p not in running)
        return [f"{plugin.name}.{name}" for plugin, values in idle for name in values]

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

    def defaults_of(
        self, formulation: Plugin, instance: Instance
    ) -> dict[Plugin, Mapping[str, Any]]:
        """Its built-in default cuts that hold on the instance, whatever the run's own list is."""
        members = self._listed("default", formulation, instance.features)
        return {p: p.parameters for p in members if p.optional_requests or not instance.optional}

    def views_for(self, plugins: Iterable[Plugin], formulation: Plugin) -> frozenset[str]:
        # The skeleton's own cuts use `charging` wherever that costs no variables.
        wanted = LEG_VIEWS | ({"charging"} - extra_views(formulation))
        needed = (plugin.needs(self._offered(formulation)) for plugin in plugins)
        wanted = wanted.union(self.settings.views, *needed)
        wanted |= supporting_views(self.extended_views(), formulation)
        return wanted & formulation.views

    def _left_out(self, chosen: Iterable[Plugin], instance: Instance | None) -> tuple[Plugin, ...]:
        """A family that may be invalid leaves a set, but is refused if the user asked for it."""
        if instance is None or not instance.optional:
            return ()
        unsafe = tuple(plugin for plugin in chosen if not plugin.optional_requests)
        for plugin in unsafe:
            own = plugin in self.registry.own and self.registry.origin[plugin] != BUILT_IN
            if own or plugin.name in self.terms:
                remedy = "; if it does, give its decorator `optional_requests=True` and audit it"
                raise UnsupportedError(
                    f"{instance.name} has optional requests, and '{plugin.name}' does not declare "
                    f"that it holds where a request is left out{remedy * own}"
                )
        return unsafe

    def _cuts(self) -> tuple[str | Plugin, ...]:
        cuts = self.settings.cuts
        if cuts is None:
            return ("none" if self.settings.plain else "default",)
        starts_by_removing = bool(cuts) and isinstance(cuts[0], str) and cuts[0].startswith("-")
        return ("default", *cuts) if starts_by_removing else cuts

    def _expand(self, formulation: Plugin, features: Collection[str]) -> list[Plugin]:
        chosen: list[Plugin] = []
        for term in self.terms:
            name = term.removeprefix("-")
            if name in self.registry.set_names:
                members = self._members(name, formulation, features)
            else:
                members = [self.registry.plugin(name)]
            chosen = [p for p in chosen if p not in members] if name != term else chosen + members
        return chosen

    def _members(self, name: str, formulation: Plugin, features: Collection[str]) -> list[Plugin]:
        own = [p for p in self.registry.own if p.kind not in (*PROBLEM_KINDS, "formulation")]
        joins = self.settings.join_default and name in ("default", "all")
        joining = [p for p in own if joins and p.feature in (None, *features)]
        if name != "all":
            return self._listed(name, formulation, features) + joining
        library = [p for p in self.registry.plugins.values() if p not in self.registry.own]
        cuts = [p for p in library if p.kind in ("separator", "rows")]
        return [p for p in cuts if self._joins_sets(p, formulation, features)] + joining

    def _listed(self, name: str, formulation: Plugin, features: Collection[str]) -> list[Plugin]:
        """The members of a named set that the formulation has the views for.

        A formulation that has no set of that name takes that of the one whose class it extends.
        """
        named = {model.target: model.name for model in self.registry.formulations.values()}
        parents = getattr(formulation.target, "__mro__", ())[1:]
        lineage = [formulation.name, *(named[parent] for parent in parents if parent in named)]
        alike = [s for s in self.registry.sets if s.name == name and s.feature in (None, *features)]
        alike.sort(key=lambda cut_set: cut_set.feature is None)
        fitting = [s for model in lineage for s in alike if model in s.formulations]
        fitting += [s for s in alike if not s.formulations]
        members = map(self.registry.plugin, fitting[0].members if fitting else ())
        return [plugin for plugin in members if self._joins_sets(plugin, formulation, features)]

    def _joins_sets(self, plugin: Plugin, formulation: Plugin, features: Collection[str]) -> bool:
        """Only the strategy `tuned` fixes anything unasked, and a fixing is no cut of a root."""
        may_fix = self.settings.strategy == "tuned" and not self.settings.root_only
        runs = plugin.runs_on(self._offered(formulation)) and plugin.feature in (None, *features)
        return runs and (may_fix or not plugin.fixes)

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
            self.engine[parameter] = typed_choice(parameter, value)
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
            if parameter not in defaults and parameter in LEVERS:
                raise InputError(
                    f"{name}: this is a choice of the strategy; set engine.{parameter}"
                )
            if parameter not in defaults:
                raise unknown_name(f"parameter of {owner}", parameter, defaults)
            if parameter in owners[owner].controls:
                # A limit that has a default may still be lifted, so it is typed like one without.
                like = False if parameter in SWITCHES else None
                value = checked(owner, parameter, converted(name, value, like))
            else:
                value = converted(name, value, defaults[parameter])
            self._parameters.setdefault(owners[owner], {})[parameter] = value
