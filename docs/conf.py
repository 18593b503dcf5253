"""The manual as a site. From the top of the checkout: sphinx-build -W -c docs . site

Its sources are the README, docs/ and the notebooks, so their links also work in a repository's
viewer. Nothing is executed and nothing is fetched, while building or while reading.
"""

import re
import shutil
from xml.etree import ElementTree

import ziamath
from docutils import nodes

import bayespair

project = "bayespair"
version = release = bayespair.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "notebooks/*.ipynb", "notebooks/paper/*.md"]
exclude_patterns = [".*", "site"]
default_role = "code"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"

autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"bayespair {version}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_math_renderer = "outlines"
ziamath.config.svg2 = False  # Or the formulas of a page would repeat the ids of their glyphs.
html_copy_source = html_show_copyright = html_show_sphinx = False


def add_contents(app, name, source):
    """The README's tables of pages, each under its heading, are also the site's menu."""
    if name == root_doc:
        manual = source[0].partition("\n## Manual\n")[2]
        for section in manual.split("\n### ")[1:]:
            caption = section.partition("\n")[0]
            links = re.findall(r"^\| \[(.+?)\]\((.+?)\)", section, re.MULTILINE)
            entries = "\n".join(f"{title} <{path}>" for title, path in links)
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def add_index(app, error):
    if error is None and app.builder.name == "html":
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def write_formula(translator, node):
    """As outlines, which need no script and no font on the reader's machine."""
    inline = isinstance(node, nodes.math)
    formula = ziamath.Latex(node.astext().strip(), size=17, inline=inline, color="currentColor")
    drawing = formula.svgxml()
    _, top, _, height = map(float, drawing.get("viewBox").split())
    drawing.set("style", f"vertical-align: {-top - height:.1f}px")
    drawing.set("role", "img")
    drawing.set("aria-label", node.astext())
    markup = ElementTree.tostring(drawing, encoding="unicode")
    translator.body.append(markup if inline else f'<div class="formula">{markup}</div>')
    raise nodes.SkipNode


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
    app.add_html_math_renderer("outlines", (write_formula, None), (write_formula, None))
