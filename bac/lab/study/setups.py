"""Arms with their names looked up: the settings of their runs, and the plugins that those use."""

import importlib.util
from collections.abc import Collection
from importlib import metadata
from pathlib import Path
from typing import Any

import attrs

from bac.errors import InputError
from bac.io import values as keys
from bac.lab.study.arms import described, settled, used_plugins
from bac.lab.study.cases import Case
from bac.lab.study.code import bac_on_disk, package_digest
from bac.lab.study.definition import MEMORY_GB, Arm, Block
from bac.lab.study.shipping import identity, pack
from bac.lab.study.sources import imported, plugin_sources
from bac.lab.study.store import fingerprint
from bac.plugins.formulation import is_choice
from bac.plugins.plugin import CutSet, Plugin
from bac.plugins.registry import Registry
from bac.solving.resolver import Resolver
from bac.solving.settings import Settings

_START_SECONDS = 3600.0


@attrs.frozen(eq=False)
class Setup:
    """An arm, ready to run.

    Attributes:
        settings: all options that decide a result, as plain values.
        code: the digest of bac's own code.
        description: the arm as the index has it.
        hashes: of each plugin that it uses, and of each of the user's files.
        files: the content of those files of the user's.
        objects: the plugins that it uses and that have no file, packed.
    """

    arm: Arm
    settings: dict[str, Any]
    code: str
    description: dict[str, Any] = attrs.Factory(dict)
    hashes: dict[str, str] = attrs.Factory(dict)
    files: list[dict[str, str]] = attrs.Factory(list)
    objects: dict[str, str] | None = None

    @property
    def takes_start(self) -> bool:
        return self.arm.task == "solve"

    @property
    def longest(self) -> float:
        """The seconds that a run may take, with those of the root that gives its `cut_bound`."""
        fixes = "engine.fixing" in self.arm.parameters
        compared = self.takes_start and self.settings.get("comparison")
        return self.arm.time_limit * (2 if compared and (fixes or not self.arm.root_only) else 1)


def start_setup(block: Block, code: str) -> Setup:
    """The search for a common start plan or a witness. Its effort ignores the arms' limits."""
    memory_gb = max(MEMORY_GB, *(arm.memory_gb for arm in block.arms))
    arm = attrs.evolve(
        block.arms[0], name="start plan", time_limit=_START_SECONDS, memory_gb=memory_gb
    )
    return Setup(arm, {"task": "start"} | ({"witness": True} if block.witness else {}), code)


class Library:
    """The plugins that a study may name, with its own files as they were when it started.

    Attributes:
        arms: those of all blocks that have been set up.
    """

    def __init__(self, plugins: list[Path | Plugin], data: list[str]) -> None:
        self._code = bac_on_disk()
        self.arms: list[tuple[Arm, Settings]] = []
        files = [each for each in plugins if isinstance(each, Path)]
        self._objects = Registry([each for each in plugins if isinstance(each, Plugin)]).own
        self._identities = {plugin: _identity(plugin) for plugin in self._objects}
        self._files = list(dict.fromkeys(path.resolve() for path in files))
        installed = len(Registry().sets)
        self._sets = {path: Registry([path]).sets[installed:] for path in self._files}
        self._sources = {path: plugin_sources(path, data) for path in self._files}
        self._file_hashes = {path: _file_hash(own) for path, own in self._sources.items()}
        for pattern in data:
            if not any(next(path.parent.glob(pattern), None) for path in self._files):
                raise InputError(f"'plugin_data': no file beside a plugin matches '{pattern}'")

    def setups(self, block: Block, cases: Collection[Case]) -> list[Setup]:
        arms = settled(block.arms, [*self._files, *self._objects], block.fair, cases)
        self.arms += arms
        return [self._setup(arm, settings, block, cases) for arm, settings in arms]

    def _setup(self, arm: Arm, settings: Settings, block: Block, cases: Collection[Case]) -> Setup:
        description = described(arm, settings, cases)
        if arm.task == "sizes":
            sizes = {"task": "sizes", "time_limit": arm.time_limit}
            return Setup(arm, sizes, self._code, description)
        resolver = Resolver(settings)
        used = used_plugins(resolver)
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
        hashes |= {f"file {path.name}": self._file_hashes[path] for path in files}
        if arm.task == "highs":
            with keys.located(f"arm '{arm.name}'"):
                hashes["highspy"] = _highs_version(resolver)
        return Setup(
            arm,
            settings=plain | {"task": arm.task, "witness": block.witness},
            code=self._code,
            description=description,
            hashes=hashes,
            files=[self._sources[path] for path in files],
            objects=pack(objects) if objects else None,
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
        return self._file_hashes.get(Path(origin), origin)


def _identity(plugin: Plugin) -> str:
    try:
        pack([plugin])
        return identity(plugin)
    except Exception as error:  # pickling runs the code of whatever the plugin holds
        raise InputError(
            f"plugin '{plugin.name}' cannot be sent to the process of a run ({error}); "
            "make that value inside the plugin, or put the plugin in a file"
        ) from None


def _file_hash(sources: dict[str, str]) -> str:
    """Of a plugin's files, and of the installed packages that they import."""
    code = (text.encode("latin-1") for name, text in sources.items() if name.endswith(".py"))
    beside = {Path(Path(name).parts[0]).stem for name in sources}
    packages = sorted({name for source in code for name in imported(source)} - beside)
    return fingerprint([sources, [package_digest(name) for name in packages]])


def _highs_version(resolver: Resolver) -> str:
    if importlib.util.find_spec("highspy") is None:
        raise InputError("the task 'highs' needs highspy: `pip install '.[highs]'`")
    if is_choice(resolver.formulation) or resolver.settings.root_only:
        raise InputError("the task 'highs' needs a named formulation, and no 'root_only'")
    return metadata.version("highspy")
