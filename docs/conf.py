"""Sphinx settings. The build needs no network."""

import skbary

project = "skbary"
release = skbary.__version__

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
exclude_patterns = ["_build"]
default_role = "literal"
html_theme = "furo"
html_show_copyright = False

myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False
# scikit-learn documents the metadata-routing methods that it attaches to every estimator.
autodoc_default_options = {"exclude-members": "set_fit_request, set_score_request"}
