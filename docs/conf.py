"""Sphinx settings: ``sphinx-build -W docs docs/_build``."""

import skcredal

project = "skcredal"
release = skcredal.__version__
copyright = "the skcredal developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
exclude_patterns = ["_build"]
myst_heading_anchors = 2
napoleon_use_ivar = True
autodoc_typehints = "none"
autodoc_default_options = {"members": True, "inherited-members": "tuple"}


def skip_scikit_learn_methods(app, what, name, member, skip, options):
    return True if (getattr(member, "__module__", "") or "").startswith("sklearn.") else None


def setup(app):
    app.connect("autodoc-skip-member", skip_scikit_learn_methods)
