"""Sphinx's settings. The source is the whole clone, so that links work here as on a git host."""

from pathlib import Path

from sphinx.application import Sphinx

import ecnlp

project = "ecnlp"
release = ecnlp.__version__
root_doc = "README"
include_patterns = ["README.md", "docs/**", "comparisons/results/*.md"]
exclude_patterns = ["**/.ipynb_checkpoints", "build"]  # its Wine prefix links to the whole disk
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.mathjax"]
extensions += ["sphinx-mathjax-offline"]  # which copies MathJax into the site

myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the lessons are stored with their outputs, and the tests run them
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
napoleon_use_ivar = True

html_theme = "furo"
html_title = f"ecnlp {release}"
html_show_copyright = False

# Pages by section. Sphinx's own directive for this would clutter the Markdown on a git host.
SECTIONS = {
    "The model": "installation model proof python",
    "Comparing": "comparing campaigns",
    "Embedding": "embedding plugin",
    "The course": "lessons/README",
    "Other lines": "two-speeds slotted long-lines sleep simulation",
    "The plant": "advice files",
    "Looking things up": "cli figures reference glossary release-notes contributing",
}
SUBPAGES = {"docs/lessons/README": "[0-9]* problems", "docs/figures": "/comparisons/results/*"}


def toctree(pages: list[str], caption: str = "") -> str:
    options = [":hidden:", ":glob:"]
    if caption:
        options.append(f":caption: {caption}")
    return "\n".join(["", "```{toctree}", *options, "", *pages, "```", ""])


def add_contents(_: Sphinx, name: str, source: list[str]) -> None:
    if name == root_doc:
        for caption, pages in SECTIONS.items():
            source[0] += toctree([f"docs/{page}" for page in pages.split()], caption)
    elif name in SUBPAGES:
        source[0] += toctree(SUBPAGES[name].split())
    if name == "docs/lessons/README":
        lessons = sorted(Path(__file__).with_name("lessons").glob("*.ipynb"))
        source[0] += "\n## Download\n\n"
        source[0] += "".join(f"- {{download}}`{lesson.name}`\n" for lesson in lessons)


def add_index(app: Sphinx, error: Exception | None) -> None:
    first_page = Path(app.outdir, f"{root_doc}.html")
    if first_page.exists() and not error:
        Path(app.outdir, "index.html").write_bytes(first_page.read_bytes())


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
