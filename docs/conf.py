"""Builds the manual as a site with Sphinx: `make docs` writes it to build/manual.

The pages are plain Markdown. site/pages.py adds what only the site has.
"""

import sys
from pathlib import Path

DOCS = Path(__file__).parent
sys.path[:0] = [str(DOCS / "site"), str(DOCS.parent)]

project = html_title = "islands"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "pages"]
exclude_patterns = ["site"]
smartquotes_action = "D"  # quotes stay straight, since docstrings quote values with them
highlight_language = "none"

myst_heading_anchors = 4

default_role = "literal"  # docstrings put code between single backticks
autodoc_member_order = "bysource"
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["site/static"]
html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = html_show_sphinx = html_use_index = False
html_show_search_summary = False  # a page that was opened from a file cannot fetch the excerpts
