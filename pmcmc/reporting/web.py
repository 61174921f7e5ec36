"""Blocks as HTML, for a notebook or as one page that needs no other file."""

import functools
from typing import Any

import jinja2


@functools.cache
def macros() -> Any:
    """`render(blocks)` and `page(...)`. Both escape all text."""
    loader = jinja2.PackageLoader("pmcmc.reporting", "")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    return environment.get_template("page.html.jinja").module
