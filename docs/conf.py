"""Sphinx settings. Neither the build nor the built pages need a network."""

import skbary

project = "skbary"
release = skbary.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
]
exclude_patterns = ["_build"]
default_role = "literal"
html_theme = "furo"
html_title = f"skbary {release}"
html_show_copyright = False

myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False
# scikit-learn documents the metadata-routing methods that it attaches to every estimator.
autodoc_default_options = {
    "exclude-members": "set_fit_request, set_partial_fit_request, set_score_request"
}
