"""A page's paragraph "Names: `bac.read`, ..." is followed by the docstrings of those names.

A module in that list stands for its own docstring and all its public names.
"""

import ast
import importlib
import inspect
import itertools
import pkgutil
import re
from functools import cached_property
from types import FunctionType, MethodType
from typing import Any

from numpy.typing import ArrayLike
from sphinx.application import Sphinx
from sphinx.util.typing import stringify_annotation


def _entry(name: str) -> str:
    thing = pkgutil.resolve_name(name)
    if inspect.ismodule(thing):
        members = (_entry(f"{name}.{member}") for member in thing.__all__)
        return "\n".join(
            [f".. automodule:: {name}\n   :no-members:\n   :no-inherited-members:\n", *members]
        )
    module, last = name.rsplit(".", 1)
    if (text := _constants_docstring(module, last)) or not callable(thing):
        return f".. py:data:: {last}\n   :module: {module}\n\n   {' '.join(text.split())}\n"
    return f".. auto{'class' if inspect.isclass(thing) else 'function'}:: {name}\n"


def _constants_docstring(module: str, name: str) -> str:
    """Autodoc finds none for a constant that is imported, or assigned along with others."""
    statements = ast.parse(inspect.getsource(importlib.import_module(module))).body
    for statement, after in itertools.pairwise(statements):
        match statement, after:
            case ast.ImportFrom(str(home), names), _ if name in (each.name for each in names):
                return _constants_docstring(home, name)
            case ast.Assign([target]), ast.Expr(ast.Constant(str(text))):
                if name in re.findall(r"\w+", ast.unparse(target)):
                    return text
    return ""


def _expanded(paragraph: re.Match[str]) -> str:
    entries = "\n".join(map(_entry, re.findall(r"`(.+?)`", paragraph[0])))
    return f"```{{eval-rst}}\n{entries}```\n"


def _expand(app: Sphinx, name: str, source: list[str]) -> None:
    source[0] = re.sub(r"^Names: (?:.+\n)+", _expanded, source[0], flags=re.MULTILINE)


def _skip(app: Sphinx, what: str, name: str, member: Any, *_: Any) -> bool:
    """Keeps all public methods and properties. Fields are under a class's "Attributes"."""
    if name.startswith("_"):
        return True
    return not isinstance(member, property | cached_property | FunctionType | MethodType)


def _short_signature(app: Sphinx, *details: Any) -> tuple[str | None, str | None]:
    """NumPy's `ArrayLike` would take three lines, and some defaults would make no sense."""
    *_, arguments, returns = details
    if arguments:
        arguments = arguments.replace(stringify_annotation(ArrayLike, "smart"), "ArrayLike")
        arguments = re.sub(r"<class '(.+?)'>", r"\1", arguments).replace("NOTHING", "...")
    return arguments, returns


def _prepare(app: Sphinx, what: str, name: str, thing: Any, _: Any, lines: list[str]) -> None:
    """A class has the attributes of its base, and a property's docstring begins with no type."""
    if what == "class" and "Attributes:" not in lines:
        _, title, rest = inspect.cleandoc(thing.__base__.__doc__ or "").partition("Attributes:")
        lines += ["", *(title + rest).splitlines(), ""]
    elif what == "property" and lines:
        lines[0] = f": {lines[0]}"  # Napoleon takes what precedes the first colon for one


def setup(app: Sphinx) -> None:
    app.connect("source-read", _expand)
    app.connect("autodoc-process-docstring", _prepare, priority=400)
    app.connect("autodoc-process-signature", _short_signature)
    app.connect("autodoc-skip-member", _skip)
