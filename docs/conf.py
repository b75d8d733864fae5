"""Sphinx's settings. The source folder is the checkout, so a link means the same in both."""

import sys
from importlib.metadata import version as installed_version
from pathlib import Path

from pygments.lexers import TextLexer
from sphinx.highlighting import lexers

sys.path.append(str(Path(__file__).parent / "_site"))

project = "bac"
release = installed_version("bac")

extensions = [
    "myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon",
    "api_reference", "cut_library", "formulas", "navigation",
]  # fmt: skip
root_doc = "README"
include_patterns = ["*.md", "docs", "docs/**.md", "instances", "instances/**.md"]
exclude_patterns = [".*", "build", "out"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
lexers["csv"] = TextLexer()


default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True, "inherited-members": True}
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_numpy_docstring = napoleon_use_param = False
python_maximum_signature_line_length = 90
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"bac {release}"
html_math_renderer = "mathml"
html_static_path = ["_site/style.css"]
html_css_files = ["style.css"]
html_copy_source = html_show_copyright = False
