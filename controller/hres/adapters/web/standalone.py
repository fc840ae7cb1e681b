"""A page in one file, with its styles, scripts and data inside."""

import json
from collections.abc import Sequence
from html import escape
from importlib.resources import files

_STYLES = ("vendor/uPlot.min.css", "page.css")
_SCRIPTS = ("vendor/uPlot.iife.min.js", "charts.js")
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:"


def static_text(name: str) -> str:
    return files(__package__).joinpath("static", *name.split("/")).read_text(encoding="utf-8")


def standalone_page(title: str, body: str, data: object, scripts: Sequence[str], styles: Sequence[str] = ()) -> str:
    """`body` is HTML. The scripts, named as under static/, find `data` as JSON in the element with the id `data`."""
    inert_data = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
            f"<title>{escape(title)}</title>",
            *(f"<style>{static_text(name)}</style>" for name in (*_STYLES, *styles)),
            f"</head><body><main>{body}</main>",
            f'<script type="application/json" id="data">{inert_data}</script>',
            f"<!-- uPlot:\n{static_text('vendor/uPlot.LICENSE')}-->",
            *(f"<script>{static_text(name)}</script>" for name in (*_SCRIPTS, *scripts)),
            "</body></html>\n",
        ]
    )
