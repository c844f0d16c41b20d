"""Sphinx's settings for `make docs`. Equations and diagrams are rendered as it builds, so the site needs no network."""

import re
import shutil
from pathlib import Path

import merm
from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from pygments.lexers.special import TextLexer

CONTENTS = Path(__file__).parents[1] / "index.md"
# Equations carry their numbers as text, which reads the same on GitHub and in plain Markdown.
NUMBERED = re.compile(r"(.*?)(?:\\qquad (\(\d+\)))?\s*", re.DOTALL)

project = html_title = "gridgas"
root_doc = "README"
include_patterns = ["README.md", "docs/*.md"]
exclude_patterns = [".*", "build"]

extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
smartquotes = False  # They would turn the two hyphens of a flag into a dash.

html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = html_show_copyright = html_use_index = False


def add_navigation(app, page, source):
    """The sidebar follows docs/index.md, so a page that is not listed there fails the build."""
    if page != root_doc:
        return
    source[0] += "\n```{toctree}\n:hidden:\nContents <docs/index>\n```\n"
    for section in CONTENTS.read_text().split("\n## ")[1:]:
        caption, links = section.splitlines()[0], re.findall(r"(?m)^- \[(.*?)\]\((.*?)\.md\)", section)
        entries = "".join(f"{title} <docs/{name}>\n" for title, name in links)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def draw_diagrams(app, doctree):
    for block in list(doctree.findall(nodes.literal_block)):
        if block.get("language") == "mermaid":
            svg = merm.render_diagram(block.astext())
            block.replace_self(nodes.raw("", f'<div class="diagram">{svg}</div>', format="html"))


def inline_math(writer, node):
    writer.body.append(tex2mathml(node.astext()))
    raise nodes.SkipNode


def block_math(writer, node):
    tex, number = NUMBERED.fullmatch(node.astext()).groups("")
    writer.body.append(f'<div class="equation"><div>{tex2mathml(tex, as_block=True)}</div><span>{number}</span></div>')
    raise nodes.SkipNode


def add_front_page(app, error):
    if error is None:
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.add_html_math_renderer("mathml", (inline_math, None), (block_math, None))
    app.connect("source-read", add_navigation)
    app.connect("doctree-read", draw_diagrams)
    app.connect("build-finished", add_front_page)
