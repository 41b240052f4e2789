"""The report's HTML. Every text is escaped here, and the page loads nothing and runs nothing."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

_POLICY = "default-src 'none'; img-src data:; media-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; }
main { max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
section { border-top: 1px solid #ccc; margin-top: 1.5rem; }
th, td { text-align: left; vertical-align: top; padding: .1rem 1.5rem .1rem 0; }
th { color: #555; font-weight: normal; overflow-wrap: normal; }
img, audio { max-width: 100%; }
figure { display: inline-block; margin: .5rem 1.5rem .5rem 0; max-width: 100%; }
"""


@dataclass(frozen=True)
class Section:
    key: str
    facts: Mapping[str, str]
    png: bytes
    sounds: Mapping[str, bytes]  # WAV files by caption


def _data(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def _table(facts: Mapping[str, str]) -> str:
    rows = (f'<tr><th scope="row">{escape(name)}</th><td>{escape(value)}</td></tr>\n' for name, value in facts.items())
    return f"<table>\n{''.join(rows)}</table>"


def _section(example: Section) -> str:
    players = "".join(
        f"<figure><figcaption>{escape(caption)}</figcaption>"
        f'<audio controls aria-label="{escape(caption)}" src="{_data("audio/wav", wav)}"></audio></figure>\n'
        for caption, wav in example.sounds.items()
    )
    picture = f'<img alt="The log-mels and the mask of {escape(example.key)}" src="{_data("image/png", example.png)}">'
    return f"<section>\n<h3>{escape(example.key)}</h3>\n{_table(example.facts)}\n{players}{picture}\n</section>\n"


def encode_page(summary: Mapping[str, str], heading: str, examples: Sequence[Section]) -> bytes:
    """Make the report as one HTML file, with its pictures and sounds inside."""
    page = f"""<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>mdfront report</title>
<style>{_STYLE}</style>
<main>
<h1>mdfront report</h1>
{_table(summary)}
<h2>{escape(heading)}</h2>
{"".join(map(_section, examples))}</main>
</html>
"""
    return page.encode("utf-8", "replace")
