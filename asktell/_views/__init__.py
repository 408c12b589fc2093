"""Ways to look at a campaign: its status, a picture and a report."""

from __future__ import annotations

import io
import os
from typing import TYPE_CHECKING

from asktell._campaign.errors import needs_extra
from asktell._campaign.state import Campaign
from asktell._optimizer import AnyOptimizer, session_of, show_in_notebooks

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _summary(campaign: Campaign) -> str:
    from asktell._views.report import summary_html

    return summary_html(campaign)


show_in_notebooks(_summary)


def plot(optimizer: AnyOptimizer, path: str | os.PathLike[str] | None = None) -> Figure:
    """Draw a campaign from its trials alone, and return the Matplotlib figure.

    With a `path` the figure is saved there. Without one it belongs to pyplot, so a notebook
    shows it and `matplotlib.pyplot.show()` does. Needs the "plot" extra.
    """
    figure = _drawn(session_of(optimizer).read(), in_pyplot=path is None)
    if path is not None:
        figure.savefig(path)
    return figure


def picture_bytes(campaign: Campaign, kind: str) -> bytes:
    """The picture as the contents of a file."""
    data = io.BytesIO()
    _drawn(campaign, in_pyplot=False).savefig(data, format=kind, dpi=130)
    return data.getvalue()


def _drawn(campaign: Campaign, *, in_pyplot: bool) -> Figure:
    with needs_extra("plot", "Drawing the search"):
        from matplotlib.figure import Figure

        from asktell._views.picture import draw

    if not in_pyplot:
        return draw(Figure(), campaign)
    from matplotlib import pyplot

    return draw(pyplot.figure(), campaign)
