"""Finding plugins: the built-in ones, installed packages, and users' files."""

import functools
import hashlib
import importlib
import importlib.metadata
import pkgutil
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType

from bac.errors import BacError, InputError, PluginError, unknown_name
from bac.plugins import scip_families
from bac.plugins.plugin import CutSet, Plugin
from bac.runtime import startup

BUILT_IN = "built-in"
_PACKAGES = ("bac.formulations", "bac.separators", "bac.strategies")
_ENTRY_POINTS = "bac.plugins"
RESERVED_SETS = ("none", "default", "all")


class Registry:
    """The plugins known to one run, by name. Formulations have names of their own.

    Attributes:
        origin: where each plugin came from: `BUILT_IN`, a package or a file.
        own: the plugins that the user gave as files or objects.
    """

    def __init__(self, extra: Iterable[Plugin | str | Path] = ()) -> None:
        self.formulations: dict[str, Plugin] = {}
        self.plugins: dict[str, Plugin] = {}
        self.sets: list[CutSet] = []
        self.origin: dict[Plugin, str] = {}
        self.own: list[Plugin] = []
        with startup.loading.running():
            for origin, item in _installed():
                self._add(item, origin)
            for source in dict.fromkeys(_normalised(source) for source in extra):
                if isinstance(source, Plugin):
                    self._add(source, "the calling program", own=True)
                else:
                    for item in _from_file(source):
                        self._add(item, str(source), own=True)

    @property
    def set_names(self) -> list[str]:
        return list(dict.fromkeys([*RESERVED_SETS, *(cut_set.name for cut_set in self.sets)]))

    def formulation(self, name: str) -> Plugin:
        if name not in self.formulations:
            raise unknown_name("formulation", name, self.formulations)
        return self.formulations[name]

    def plugin(self, name: str) -> Plugin:
        if name not in self.plugins:
            raise unknown_name("separator or cut set", name, [*self.plugins, *self.set_names])
        return self.plugins[name]

    def _add(self, item: Plugin | CutSet, origin: str, own: bool = False) -> None:
        if isinstance(item, CutSet):
            taken = [(s.name, s.formulations, s.feature) for s in self.sets if s is not item]
            if (
                item.name in (*self.plugins, "none", "all")
                or (item.name, item.formulations, item.feature) in taken
            ):
                raise InputError(f"{origin}: the name of the cut set '{item.name}' is taken")
            self.sets.append(item)
            return
        if item in self.origin:
            return
        table = self.formulations if item.kind == "formulation" else self.plugins
        if item.name in table or (table is self.plugins and item.name in self.set_names):
            other = self.origin[table[item.name]] if item.name in table else "a cut set"
            raise InputError(
                f"{origin}: the name '{item.name}' is taken ({other}); rename the {item.kind}"
            )
        table[item.name] = item
        self.origin[item] = origin
        if own:
            self.own.append(item)


def _normalised(source: Plugin | str | Path) -> Plugin | Path:
    if isinstance(source, str | Path):
        return Path(source).resolve()
    if not isinstance(source, Plugin):
        raise InputError(f"{source!r} is no plugin; decorate it, as with @bac.separator(needs=...)")
    return source


@functools.cache
def _installed() -> list[tuple[str, Plugin | CutSet]]:
    found = [(BUILT_IN, item) for item in scip_families.members()]
    for package in _PACKAGES:
        found += [(BUILT_IN, item) for module in _modules(package) for item in _members(module)]
    for entry in importlib.metadata.entry_points(group=_ENTRY_POINTS):
        try:
            loaded = entry.load()
        except Exception as error:
            raise PluginError(entry.name, f"({entry.value}) failed to load: {error}") from error
        found += [(f"package {entry.value}", item) for item in _members(loaded)]
    return found


def _modules(package: str) -> Iterator[ModuleType]:
    """All below `package`, by file name: a family's folder has no say in when it runs."""
    found = pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
    names = sorted((module.name for module in found), key=lambda name: name.split(".")[::-1])
    return map(importlib.import_module, names)


def _members(source: object) -> Iterator[Plugin | CutSet]:
    candidates = vars(source).values() if isinstance(source, ModuleType) else [source]
    return (item for item in candidates if isinstance(item, Plugin | CutSet))


def _from_file(path: Path) -> list[Plugin | CutSet]:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the plugin file: {error.strerror}") from None
    # A name of its own, so that a user's `separators.py` or `random.py` shadows nothing.
    # Compiled code bears that name. So it follows the contents, which a move keeps and an edit
    # does not.
    name = f"bac_plugin_{hashlib.sha256(source).hexdigest()[:12]}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # for modules that lie beside it
    try:
        # Not through the import system, whose bytecode cache can miss an edit.
        exec(compile(source, path, "exec"), vars(module))
    except BacError:
        raise
    except (Exception, SystemExit) as error:
        raise failure(str(path), error) from error
    if not (items := list(_members(module))):
        raise InputError(f"{path}: no plugin in it; decorate one with @bac.separator(needs=[...])")
    return items


def failure(plugin: str, error: BaseException) -> PluginError:
    """The error for an exception caught from a plugin. Its traceback keeps the plugin's frames."""
    if error.__traceback__ is not None:
        error.__traceback__ = error.__traceback__.tb_next
    return PluginError(plugin, f"raised {type(error).__name__}: {error}")
