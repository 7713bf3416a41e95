"""How Sphinx builds the manual. Nothing here needs a network, either to build the site or to read it."""

import sys
import tomllib
from importlib import import_module
from pathlib import Path

DOCS = Path(__file__).parent
ROOT = DOCS.parent
sys.path.insert(0, str(DOCS / "extensions"))

project = "spike-turnover"
release = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
    "markdown_pages",
    "api_reference",
    "api_links",
    "settings_page",
]
default_role = "code"
myst_heading_anchors = 3
# Dashes only: quotes in a docstring often belong to a Python string.
smartquotes_action = "D"

add_module_names = True
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_use_ivar = True
napoleon_use_rtype = False
maximum_signature_line_length = 110
toc_object_entries_show_parents = "hide"

import_module("gallery_sections").copy_in_sections(ROOT / "build" / "examples")
sphinx_gallery_conf = {
    "examples_dirs": "../build/examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "ExampleTitleSortKey",
    "nested_sections": False,
    "capture_repr": (),
    "image_srcset": ["2x"],
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": sys.maxsize,
    "show_signature": False,
}

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False
