"""Sphinx settings. Neither the build nor the built pages need a network."""

from sphinx_gallery.sorting import ExplicitOrder

import skbary

project = "skbary"
release = skbary.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
default_role = "literal"
html_theme = "furo"
html_title = f"skbary {release}"
html_static_path = ["_static"]
html_css_files = ["wide.css"]
html_show_copyright = False

myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 3
toc_object_entries_show_parents = "hide"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False
# scikit-learn documents the methods that it gives to every estimator.
autodoc_default_options = {
    "exclude-members": "fit_transform, get_feature_names_out, get_metadata_routing, get_params, "
    "set_fit_request, set_output, set_params, set_partial_fit_request, set_score_request, "
    "set_transform_request"
}

EXAMPLES = [
    "digits",
    "volume",
    "specks",
    "median",
    "morphing",
    "colour_transfer",
    "clustering",
    "patients",
    "choosing_k",
    "batches",
    "aligning",
    "predicting",
    "globe",
    "regimes",
    "documents",
    "outliers",
    "pipeline",
    "custom_backend",
]
# The examples end in assertions, so building the gallery is also their test.
sphinx_gallery_conf = {
    "examples_dirs": "../examples/gallery",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": ExplicitOrder([*(f"{name}.py" for name in EXAMPLES), "*"]),
    "download_all_examples": False,
    "remove_config_comments": True,
    "min_reported_time": float("inf"),
    "write_computation_times": False,
    "show_signature": False,
    "capture_repr": (),
}
# The order of the examples is an object, which Sphinx cannot keep between builds.
suppress_warnings = ["config.cache"]
