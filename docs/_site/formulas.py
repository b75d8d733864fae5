"""Formulas as MathML, made at build time, so that the site needs no script and no network."""

import re

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

_SYMBOLS = {
    "<=": r"\le", ">=": r"\ge", "..": r"\ldots", ":": r"\colon",
    "sum": r"\sum", "in": r"\in", "cap": r"\cap", "max": r"\max", "min": r"\min",
    "⌈": r"\left\lceil", "⌉": r"\right\rceil", "⟨": r"\left|", "⟩": r"\right|",
}  # fmt: skip
_TOKEN = re.compile(r"[A-Za-z]{2,}(?:_[a-z]{2,})*|[<>]=|\.\.|\S")


def latex(inequality: str) -> str:
    """From the plain text of a docstring, as in `sum_{a into i} top[a] z[a] <= ceil(q / seats)`."""
    text = re.sub(r"\bceil\(((?:[^()]|\([^()]*\))*)\)", r"⌈\1⌉", inequality)
    text = re.sub(r"\|(.+?)\|", r"⟨\1⟩", text)
    parts, after_operand = [], False
    for token in _TOKEN.findall(text):
        is_name = token[0].isalnum() and token not in _SYMBOLS
        if after_operand and token[0].isalpha() and token not in ("in", "cap"):
            parts.append(r"\,")
        if is_name and len(token) > 1:
            parts.append(rf"\text{{{token}}}")
        else:
            parts.append(_SYMBOLS.get(token, token))
        after_operand = is_name or token in ")]"
    return " ".join(parts)


def _write(translator: HTML5Translator, node: nodes.Element) -> None:
    block = isinstance(node, nodes.math_block)
    translator.body.append(tex2mathml(node.astext(), as_block=block))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_write, None), (_write, None))
