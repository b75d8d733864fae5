"""Finding the files that a study names."""

import ast
import glob
import warnings
from importlib import resources
from pathlib import Path, PurePosixPath

from bac.errors import InputError, unknown_name
from bac.io.text import InputWarning
from bac.lab.study.benchmarks import benchmarks


def bundled_studies() -> dict[str, Path]:
    folder = Path(str(resources.files("bac.instances"))) / "studies"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_study(name: str | Path) -> Path:
    """A study file, or else the bundled study of that name."""
    path = Path(name)
    if path.is_file():
        return path
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"{path}: no such file")
    bundled = bundled_studies()
    if path.name not in bundled:
        raise unknown_name("study", path.name, bundled)
    return bundled[path.name]


def find_instances(pattern: str, folders: list[Path]) -> list[Path | str]:
    """The files that match in the first folder with a match, or else an example's name."""
    public = [each.file for each in benchmarks() if _matches(each.file, pattern)]
    for folder in folders:
        if (folder / pattern).is_file():
            return [folder / pattern]
        matches = (folder / name for name in sorted(glob.glob(pattern, root_dir=folder)))
        if files := [path for path in matches if path.is_file()]:
            lacking = [name for name in public if folder / name not in files]
            if 0 < len(lacking) < len(public):
                text = f"{folder} lacks {len(lacking)} of the public files that '{pattern}' names"
                warnings.warn(f"{text}; `bac data {folder}` fetches them", InputWarning, 1)
            return [*files]
    if not set(pattern) & set("./\\*?["):
        return [pattern]
    places = " or ".join(str(folder.resolve()) for folder in folders)
    remedy = "name the folder that holds the instance files with --data"
    if public:
        remedy = "`bac data DIR` fetches the public benchmark files; then add --data DIR"
    raise InputError(f"no file matches '{pattern}' in {places}; {remedy}")


def _matches(file: str, pattern: str) -> bool:
    return pattern.count("/") == file.count("/") and PurePosixPath(file).match(pattern)


def plugin_sources(plugin: Path, data: list[str]) -> dict[str, str]:
    """A plugin file, then the modules beside it that it imports and the files that match `data`.

    They are keyed by relative path, and held as Latin-1 text, which any bytes survive.
    """
    sources: dict[str, str] = {}
    waiting = [plugin]
    while waiting:
        path = waiting.pop()
        name = path.relative_to(plugin.parent).as_posix()
        if name not in sources:
            source = path.read_bytes()
            sources[name] = source.decode("latin-1")
            for module in imported(source):
                waiting += plugin.parent.glob(f"{module}.py")
                if (plugin.parent / module / "__init__.py").is_file():
                    waiting += (plugin.parent / module).rglob("*.py")
    for pattern in data:
        for name in glob.glob(pattern, root_dir=plugin.parent, recursive=True):
            if (plugin.parent / name).is_file():
                sources[Path(name).as_posix()] = (
                    (plugin.parent / name).read_bytes().decode("latin-1")
                )
    return sources


def imported(source: bytes) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except SyntaxError:  # loading the plugin reports it
        return set()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
    return {name.partition(".")[0] for name in names}
