"""Sphinx's settings, for `make docs`."""

from importlib import metadata

from sphinx.application import Sphinx

project = "abfcore"
release = metadata.version(project)
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
default_role = "py:obj"
highlight_language = "none"
myst_heading_anchors = 3
autodoc_typehints = "none"
napoleon_use_ivar = True


def setup(app: Sphinx) -> None:
    """scikit-learn writes the methods set_*_request, whose docstrings link into its own site."""
    app.connect("autodoc-skip-member", lambda _, __, name, *rest: name.endswith("_request") or None)
