"""Builds the manual: python -m sphinx -W docs build/manual"""

import inspect
import shutil
from pathlib import Path
from types import ModuleType
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

import mugl

project, release = "mugl", mugl.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", "mugl", False
myst_heading_anchors = 4  # so that links to headings work as they do in the plain files
smartquotes_action = "D"  # dashes only: the quote in x'Lx is a transpose
default_role = "literal"  # docstrings mark names with single backticks, as Markdown does
autodoc_typehints, autodoc_preserve_defaults = "none", True
napoleon_custom_sections, napoleon_use_rtype = [("Attributes", "params_style")], False
strip_signature_backslash, napoleon_google_docstring = True, False
toc_object_entries = False


def public_names(module: ModuleType) -> dict[str, object]:
    found: dict[str, object] = {}
    for name in module.__all__:
        value = getattr(module, name)
        found |= (
            public_names(value) if inspect.ismodule(value) else {f"{module.__name__}.{name}": value}
        )
    return found


PUBLIC = public_names(mugl) | public_names(mugl.estimators)
# The ways in which the text may name each: in full, without "mugl.", and bare unless it is a twin.
SPELLINGS = {
    spelling: name
    for name in PUBLIC
    for spelling in (name, name.removeprefix("mugl."), name.rpartition(".")[2])
    if not (name.startswith("mugl.reference.") and "." not in spelling)
}


def write_reference(app: Sphinx) -> None:
    """A page for each public name, from its docstring."""
    shutil.rmtree(folder := Path(app.srcdir, "reference"), ignore_errors=True)
    folder.mkdir()
    for name, value in PUBLIC.items():
        title, entry = name.removeprefix("mugl."), f".. autofunction:: {name}"
        if inspect.isclass(value):
            entry = f".. autoclass:: {name}\n   :members: {', '.join(own_members(value))}"
        (folder / f"{name}.rst").write_text(f"{title}\n{'=' * len(title)}\n\n{entry}\n")


def own_members(cls: type) -> list[str]:
    """The public methods and properties that mugl defines, and not scikit-learn or Python."""
    return sorted(
        {
            name
            for owner in cls.__mro__
            for name, member in vars(owner).items()
            if owner.__module__.startswith("mugl") and not name.startswith(("_", "set_"))
            if inspect.isfunction(member) or isinstance(member, property)
        }
    )


def link_names(app: Sphinx, doctree: nodes.document) -> None:
    """Link each public name that is set as code to its page, so that the Markdown need not."""
    for code in list(doctree.findall(nodes.literal)):
        name = SPELLINGS.get(code.astext().partition("(")[0])
        if name and isinstance(code.parent, nodes.paragraph) and name not in app.env.docname:
            link = addnodes.pending_xref("", refdomain="py", reftype="obj", reftarget=name)
            code.replace_self(link)
            link += code


def without_private_fields(app: Sphinx, *details: Any) -> tuple[str, None] | None:
    """Graphs are made by the functions alone, so their constructors are not shown."""
    return ("", None) if details[0] == "class" and "_rows" in (details[4] or "") else None


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_reference)
    app.connect("autodoc-process-signature", without_private_fields)
    app.connect("doctree-read", link_names)
