"""The small parts of the page. Each has a class by which it can be found."""

from collections.abc import Callable, Sequence
from typing import Any

from bokeh import models

from . import texts

SCALES = {"automatic": None, "linear": False, "log": True}
MARGIN = (2, 6)

_DOWNLOAD = """
if (!file.data.byte.length) return
const link = document.createElement("a")
link.href = URL.createObjectURL(new Blob([file.data.byte]))
link.download = file.tags[0]
link.click()
setTimeout(() => URL.revokeObjectURL(link.href), 60000)
"""


def text(name: str, html: str = "") -> models.Div:
    look = {"css_classes": [name], "stylesheets": [texts.CSS], "sizing_mode": "stretch_width", "margin": MARGIN}
    return models.Div(text=html, disable_math=True, **look)


def select(
    title: str, options: Sequence[str], value: str, changed: Callable[[], None], width: int = 110
) -> models.Select:
    result = models.Select(title=title, options=list(options), value=value, width=width, margin=MARGIN)
    result.on_change("value", lambda attr, old, new: changed())
    return result


def button(label: str, clicked: Callable[[], None], **look: Any) -> models.Button:
    result = models.Button(label=label, margin=MARGIN, **look)
    result.on_click(clicked)
    return result


def row(*children: Any) -> models.Row:
    """That wraps on a narrow screen."""
    return models.Row(children=list(children), sizing_mode="stretch_width", styles={"flex-wrap": "wrap"})


def downloads(owner: models.Model) -> models.ColumnDataSource:
    """Bytes that are put in it are saved by the browser, under the name that is its tag."""
    file = models.ColumnDataSource({"byte": []}, syncable=False)
    file.js_on_change("data", models.CustomJS(args={"file": file}, code=_DOWNLOAD))
    owner.js_on_change("name", models.CustomJS(args={"file": file}, code=""))  # which makes it a part of the page
    return file
