"""Arms with their names looked up: the settings of their runs, and the plugins that those use."""

import importlib.util
import inspect
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs

from bac.errors import InputError, UnsupportedError
from bac.io import values as keys
from bac.lab.compare.fairness import ablated, controls, extras, levelled
from bac.lab.study.definition import MEMORY_GB, Arm, Block, check_size, require_distinct
from bac.lab.study.identity import identity
from bac.lab.study.shipping import pack
from bac.lab.study.sources import file_hash, plugin_sources
from bac.lab.study.store import fingerprint
from bac.plugins.plugin import CutSet, Plugin
from bac.plugins.registry import BUILT_IN, Registry
from bac.solving.settings import Resolver, Selection, Settings, is_choice

_START_SECONDS = 3600.0


@attrs.frozen(eq=False)
class Setup:
    """An arm, ready to run.

    Attributes:
        settings: all options that decide a result, as plain values.
        families: the plugins that its cut set holds.
        extras: the variables that its model has only for the sake of some views.
        hashes: of the source of each plugin, and of each of the user's files, that it uses.
        files: the content of those files of the user's.
        objects: the plugins that it uses and that have no file, packed.
        built_in: what it uses of bac's own, whose kernels are compiled before it starts.
    """

    arm: Arm
    settings: dict[str, Any]
    families: list[str] = attrs.Factory(list)
    extras: list[str] = attrs.Factory(list)
    hashes: dict[str, str] = attrs.Factory(dict)
    files: list[dict[str, str]] = attrs.Factory(list)
    objects: dict[str, str] | None = None
    built_in: list[str] = attrs.Factory(list)

    @property
    def takes_start(self) -> bool:
        return self.arm.task == "solve"

    def describe(self) -> dict[str, Any]:
        hidden = attrs.filters.exclude("ablate", "memory_gb", "grace")
        more = {"families": self.families, "extras": ", ".join(self.extras)}
        more["control"] = self.settings.get("control") or ""
        return attrs.asdict(self.arm, filter=hidden) | more


def start_setup(block: Block) -> Setup:
    """The search for a common start plan or a witness. Its effort ignores the arms' limits."""
    memory_gb = max(MEMORY_GB, *(arm.memory_gb for arm in block.arms))
    arm = attrs.evolve(
        block.arms[0], name="start plan", time_limit=_START_SECONDS, memory_gb=memory_gb
    )
    settings = {"task": "start"} | ({"witness": True} if block.witness else {})
    return Setup(arm, settings, built_in=[f"task start {block.witness}"])


class Library:
    """The plugins that a study may name, with its own files as they were when it started."""

    def __init__(self, plugins: list[Path | Plugin], data: list[str]) -> None:
        files = [each for each in plugins if isinstance(each, Path)]
        self._objects = Registry([each for each in plugins if isinstance(each, Plugin)]).own
        self._identities = {plugin: _identity(plugin) for plugin in self._objects}
        self._files = list(dict.fromkeys(path.resolve() for path in files))
        installed = len(Registry().sets)
        self._sets = {path: Registry([path]).sets[installed:] for path in self._files}
        self._sources = {path: plugin_sources(path, data) for path in self._files}
        for pattern in data:
            if not any(next(path.parent.glob(pattern), None) for path in self._files):
                raise InputError(f"'plugin_data': no file beside a plugin matches '{pattern}'")

    def setups(self, block: Block) -> list[Setup]:
        arms: list[Arm] = []
        for arm in block.arms:
            arms += self._expanded(arm)
            check_size(0, len(arms))
        require_distinct("arms", [arm.name for arm in arms])
        settings = [self._resolver(arm).settings for arm in arms]
        if block.fair:
            settings = [levelled(each) for each in settings]
            solving = [at for at, arm in enumerate(arms) if arm.task == "solve"]
            for at, control in list(controls([settings[at] for at in solving])):
                arm = arms[solving[at]]
                arms.append(attrs.evolve(arm, name=f"{arm.name} + {control.control}"))
                settings.append(control)
        return [self._setup(*pair, block) for pair in zip(arms, settings, strict=True)]

    def _resolver(self, arm: Arm) -> Resolver:
        chosen = {
            name: getattr(arm, name) for name in ("formulation", "cuts", "plain", "root_only")
        }
        with keys.located(f"arm '{arm.name}'"):
            settings = Settings(
                **chosen,
                plugins=[*self._files, *self._objects],
                time_limit=arm.time_limit,
                parameters=arm.parameters,
                join_default=False,
            )
            resolver = Resolver(settings)
            if arm.task == "highs":
                _require_highs(resolver)
            return resolver

    def _expanded(self, arm: Arm) -> Iterator[Arm]:
        """An ablation: no family, each alone, all of them, and all but each."""
        if not arm.ablate:
            yield arm
            return
        resolver = self._resolver(arm)
        members, kept = ablated(_used(resolver))
        if not members or is_choice(resolver.formulation):
            raise InputError(f"arm '{arm.name}': 'ablate' needs a named formulation, and cuts")
        whole = ",".join(resolver.terms)
        variants = {label: ",".join([label, *kept]) for label in ("none", *members)}
        if len(members) > 1:
            variants[whole] = whole
        if len(members) > 2:
            variants |= {f"without {family}": f"{whole},-{family}" for family in members}
        for label, cuts in variants.items():
            yield attrs.evolve(arm, name=f"{arm.name} [{label}]", cuts=cuts)

    def _setup(self, arm: Arm, settings: Settings, block: Block) -> Setup:
        if arm.task == "sizes":
            return Setup(
                arm, {"task": "sizes", "time_limit": arm.time_limit}, built_in=["task sizes"]
            )
        resolver = Resolver(settings)
        used = _used(resolver)
        files, objects = self._needed(resolver, used)
        # A parameter of a plugin that is switched off must not make two runs of one.
        owners = {"engine", "pool", "scip", *(plugin.name for plugin in used)}
        plain = attrs.asdict(settings, filter=attrs.filters.exclude("plugins", "seed"))
        plain["parameters"] = {
            name: value
            for name, value in settings.parameters.items()
            if name.partition(".")[0] in owners
        }
        plain |= {"ceiling": True} if block.ceiling else {}
        origin = resolver.registry.origin
        hashes = {f"{p.kind} {p.name}": self._hash(p, origin[p]) for p in used}
        hashes |= {f"file {path.name}": fingerprint(self._sources[path]) for path in files}
        return Setup(
            arm,
            settings=plain | {"task": arm.task, "lp_bound": block.fair, "witness": block.witness},
            extras=extras(settings),
            families=families(resolver),
            hashes=hashes,
            files=[self._sources[path] for path in files],
            objects=pack(objects) if objects else None,
            built_in=[
                f"task {arm.task} {arm.formulation} {arm.plain} {arm.root_only}",
                *(f"{p.kind} {p.name}" for p in used if origin[p] == BUILT_IN),
            ],
        )

    def _needed(self, resolver: Resolver, used: list[Plugin]) -> tuple[list[Path], list[Plugin]]:
        """The files and objects with a plugin that runs, or a name that the cut set mentions."""
        names = {"default", *(term.removeprefix("-") for term in resolver.terms)}
        sets: dict[Path, list[CutSet]] = {
            path: [cut_set for cut_set in own if cut_set.name in names]
            for path, own in self._sets.items()
        }
        names.update(member for own in sets.values() for each in own for member in each.members)
        registry = resolver.registry
        needed = [p for p in registry.own if p in used or p.name in names]
        origins = {registry.origin[plugin] for plugin in needed}
        files = [path for path in self._files if sets[path] or str(path) in origins]
        return files, [p for p in needed if p in self._identities]

    def _hash(self, plugin: Plugin, origin: str) -> str:
        if plugin in self._identities:
            return self._identities[plugin]
        if Path(origin) in self._sources:
            return fingerprint(self._sources[Path(origin)])
        with suppress(TypeError, OSError):
            return file_hash(Path(inspect.getfile(plugin.target)))
        return origin


def _identity(plugin: Plugin) -> str:
    try:
        pack([plugin])
        return identity(plugin)
    except Exception as error:  # pickling runs the code of whatever the plugin holds
        raise InputError(
            f"plugin '{plugin.name}' cannot be sent to the process of a run ({error}); "
            "make that value inside the plugin, or put the plugin in a file"
        ) from None


def families(resolver: Resolver) -> list[str]:
    return [plugin.name for plugin in _used(resolver) if plugin.kind != "formulation"]


def _used(resolver: Resolver) -> list[Plugin]:
    """The plugins that may run. For `auto`, those of every formulation that it could pick."""
    registry, chosen = resolver.registry, resolver.formulation
    selections: list[Selection] = []
    for formulation in registry.formulations.values() if is_choice(chosen) else [chosen]:
        if not is_choice(formulation) and (
            chosen in registry.own or formulation not in registry.own
        ):
            with suppress(UnsupportedError):
                selections.append(resolver.select(formulation))
    plugins = [plugin for each in selections for plugin in (each.formulation, *each.plugins)]
    return list(dict.fromkeys([chosen, *plugins, *resolver.problem_plugins()]))


def _require_highs(resolver: Resolver) -> None:
    if importlib.util.find_spec("highspy") is None:
        raise InputError("the task 'highs' needs highspy: `pip install '.[highs]'`")
    if is_choice(resolver.formulation) or resolver.settings.root_only:
        raise InputError("the task 'highs' needs a named formulation, and no 'root_only'")
