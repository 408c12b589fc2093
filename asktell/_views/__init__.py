"""Ways to look at a campaign: its status, a picture and a report."""

from __future__ import annotations

import io
import os
from typing import TYPE_CHECKING

from asktell._errors import needs_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from asktell._campaign import Campaign
    from asktell._optimizer import ALTOptimizer


def plot(optimizer: ALTOptimizer, path: str | os.PathLike[str] | None = None) -> Figure:
    """Draw a campaign from its trials alone, and return the Matplotlib figure.

    With a `path` the figure is saved there. Without one it belongs to pyplot, so a notebook
    shows it and `matplotlib.pyplot.show()` does. Needs the "plot" extra.
    """
    figure = _drawn(optimizer._session.read(), optimizer.name, in_pyplot=path is None)
    if path is not None:
        figure.savefig(path)
    return figure


def picture_bytes(campaign: Campaign, name: str, kind: str) -> bytes:
    """The picture as the contents of a file."""
    data = io.BytesIO()
    _drawn(campaign, name, in_pyplot=False).savefig(data, format=kind, dpi=130)
    return data.getvalue()


def _drawn(campaign: Campaign, name: str, *, in_pyplot: bool) -> Figure:
    with needs_extra("plot", "Drawing the search"):
        from matplotlib.figure import Figure

        from asktell._views.picture import draw

    if not in_pyplot:
        return draw(Figure(), campaign, name)
    from matplotlib import pyplot

    return draw(pyplot.figure(), campaign, name)
