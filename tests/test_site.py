"""The site builds with no warning, and holds every page, public name and family."""

import html
import importlib
import re
import subprocess
import sys
from urllib.parse import unquote, urlsplit

import pytest
from test_package import PUBLIC

from bac.plugins.registry import Registry
from support import ROOT

pytest.importorskip("sphinx", reason="needs the extra `docs`")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Each page's HTML by its path. Sphinx warns of a page that the sidebar lacks."""
    out = tmp_path_factory.mktemp("site")
    command = re.search(r"sphinx-build (.*)", (ROOT / "docs/how-to/install.md").read_text("utf-8"))
    options = command[1].split()[:-1]
    subprocess.run(
        [sys.executable, "-P", "-m", "sphinx", "-q", *options, out], cwd=ROOT, check=True
    )
    return out, {path: path.read_text("utf-8") for path in out.rglob("*.html")}


def test_every_link_leads_somewhere_and_nothing_is_loaded_from_elsewhere(site):
    out, pages = site
    assert len(pages) > len(list(ROOT.glob("docs/**/*.md")))
    assert out / "index.html" in pages
    for page, text in pages.items():
        for tag, address in set(re.findall(r'<(\w+) [^>]*?(?:href|src)="([^"]+)"', text)):
            link = urlsplit(html.unescape(address))
            if link.netloc:
                assert tag == "a", f"{page} loads {address}"
                continue
            target = (page.parent / unquote(link.path)).resolve() if link.path else page
            assert target.exists(), f"{page}: {address}"
            if link.fragment:
                assert f'id="{link.fragment}"' in pages[target], f"{page}: {address}"


def test_every_public_name_is_in_the_reference_with_a_description(site):
    text = "".join(site[1].values())
    entries = dict(re.findall(r'<dt [^>]*id="([\w.]+)">.*?</dt>\s*<dd>(.{3})', text, re.DOTALL))
    names = [f"{module}.{name}" for module, listed in PUBLIC.items() for name in listed.split()]
    assert [name for name in names if entries.get(name) != "<p>"] == []


def test_no_docstring_loses_a_part(site):
    text = "".join(site[1].values())
    assert "may not be left out: so there is no plan" in text
    assert re.findall(r">Type<|NOTHING|<code [^>]*></code>", text) == []


def test_every_family_has_a_typeset_inequality_and_a_proof_or_names_one_that_has(site):
    out, pages = site
    parts = pages[out / "docs/reference/cuts.html"].split("<section id=")[1:]
    sections = {re.search(r"<h\d>(.*?)<", part)[1]: part for part in parts}
    plugins = [plugin for plugin in Registry().plugins.values() if plugin.kind != "scip"]
    assert {plugin.name for plugin in plugins} <= sections.keys()
    families = [plugin for plugin in plugins if plugin.kind in ("separator", "rows", "lazy")]
    proven = {
        name for name, part in sections.items() if 'display="block"' in part and ">Valid<" in part
    }
    for _ in families:
        for plugin in families:
            if proven & set(re.findall(r"`(\w+)`", plugin.target.__doc__)):
                proven.add(plugin.name)
    assert [plugin.name for plugin in families if plugin.name not in proven] == []


def test_plain_text_becomes_latex(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs/_site")
    latex = importlib.import_module("formulas").latex
    typeset = latex("sum_{a in P} r[a] arc_soc[v_a] >= |P| - ceil((Z - Q) / q)").replace(" ", "")
    assert typeset == (
        r"\sum_{a\inP}r[a]\,\text{arc_soc}[v_a]\ge\left|P\right|-\left\lceil(Z-Q)/q\right\rceil"
    )
