"""QuakeML's elements as text. A tree of objects would take ten times as long to write."""

import re
from functools import lru_cache
from math import isfinite
from typing import Any
from xml.sax.saxutils import escape

AUTHORITY = "smi:local/hypocat"
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


@lru_cache(4096)
def escaped(text: str) -> str:
    """For an element's content, or an attribute in double quotes."""
    return escape(_NOT_XML.sub("?", text), {'"': "&quot;"})


def leaves(**values: Any) -> str:
    """An element for each value that is known.

    >>> leaves(phase="P<", azimuth=12.5, distance=None, timeResidual=float("nan"))
    '<phase>P&lt;</phase><azimuth>12.5</azimuth>'
    """
    text = ""
    for name, value in values.items():
        if value is None:
            continue
        if isinstance(value, str):
            text += f"<{name}>{escaped(value)}</{name}>"
        elif isfinite(value):
            text += f"<{name}>{value:.10g}</{name}>"
    return text


def quantity(name: str, value: float | str | None, uncertainty: float | None = None) -> str:
    """A `value` that is text is a time."""
    if value is None:
        return ""
    value = value if isinstance(value, str) else f"{value:.10g}"
    if uncertainty is None or not isfinite(uncertainty):
        return f"<{name}><value>{value}</value></{name}>"
    return f"<{name}><value>{value}</value><uncertainty>{uncertainty:.7g}</uncertainty></{name}>"


def element(name: str, *content: str) -> str:
    """Nothing if it would be empty."""
    return f"<{name}>{body}</{name}>" if (body := "".join(content)) else ""


def resource(name: str, key: int | str, *content: str) -> str:
    """An element that `link` can point to, by its name in lower case and its key."""
    return f'<{name} publicID="{AUTHORITY}/{name.lower()}/{key}">{"".join(content)}</{name}>\n'


def link(name: str, kind: str, key: int | str | None) -> str:
    return "" if key is None else f"<{name}>{AUTHORITY}/{kind}/{key}</{name}>"


def own_quality(quality: int | str | None) -> str:
    """A class that QuakeML has no place for. The schema wants it last in its element."""
    return leaves(**{"hypocat:quality": quality})
