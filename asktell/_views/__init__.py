"""Views of a campaign: its status, its plot and its report."""

from __future__ import annotations

import io
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from asktell._campaign import checks
from asktell._campaign.errors import Code, InvalidArgumentError, needs_extra
from asktell._campaign.named import spelling
from asktell._campaign.state.campaign import Campaign
from asktell._optimizer import AnyOptimizer, session_of, show_in_notebooks

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _summary(campaign: Campaign) -> str:
    from asktell._views.report import summary_html

    return summary_html(campaign)


show_in_notebooks(_summary)


def plot(
    optimizer: AnyOptimizer,
    path: str | os.PathLike[str] | None = None,
    *,
    pair: Sequence[str] | None = None,
) -> Figure:
    """Plot a campaign's trials, its surrogate model and its progress.

    The plot is made from the recorded trials, so nothing is evaluated and the campaign does not
    change. What it shows depends on the problem:

    * One variable: the measurements and the model of the objective and of the constraints,
      where each trial ended, and the best value so far.
    * Several variables: the best value so far, the importance of each variable, a map of the
      predicted objective over two variables, and the predictions along each variable.
    * Several objectives: the Pareto front for each pair of objectives, and the value of each
      variable along the front.
    * A calibration: the data, the best fit with its 90% band, the residuals, and the fit's
      statistics.

    Args:
        optimizer: The campaign to plot.
        path: A file to save the figure to, in the format of its extension, such as ``.png``,
            ``.svg`` or ``.pdf``. Without a path, the figure belongs to pyplot, so a notebook
            displays it, and so does ``matplotlib.pyplot.show()``.
        pair: The names of the two variables to draw the map over. By default, they are the two
            most important. With several objectives, giving a pair draws the plot for several
            variables instead of the Pareto front. The plot of a calibration has no map.

    Returns:
        The Matplotlib figure, which you can change or save again.

    Raises:
        InvalidArgumentError: If ``pair`` does not name two different variables of the search.
        MissingExtraError: If Matplotlib is not installed. It comes with the ``plot`` extra.

    Example:
        Save the plot of a small campaign::

            import asktell

            opt = asktell.ALTOptimizer((0, 1), max_trials=10)
            while not opt.done:
                x = opt.ask()
                opt.tell((x - 0.3) ** 2)
            asktell.plot(opt, "search.png")
    """
    figure = _draw(session_of(optimizer).read(), pair, in_pyplot=path is None)
    if path is not None:
        figure.savefig(path)
    return figure


def picture_bytes(
    campaign: Campaign, kind: str, pair: Sequence[str] | None = None, *, with_tables: bool = True
) -> bytes:
    """Return the plot as the contents of a file in the format `kind`, such as "png".

    `with_tables` says whether a calibration's statistics are drawn into the plot. The report shows
    them separately.
    """
    data = io.BytesIO()
    figure = _draw(campaign, pair, in_pyplot=False, with_tables=with_tables)
    figure.savefig(data, format=kind, dpi=130)
    return data.getvalue()


def _checked_pair(campaign: Campaign, pair: Sequence[str]) -> list[str]:
    """Return the two variable names in `pair` as the campaign spells them, or raise."""
    free = campaign.space.free
    given = (checks.label(each, "a variable") for each in checks.items(pair, "pair"))
    names = [spelling(each, dict.fromkeys(free)) or "" for each in given]
    if len(names) != 2 or "" in names or names[0] == names[1]:
        raise InvalidArgumentError(
            f"pair must name two of the variables that are searched: {', '.join(free)}.",
            code=Code.UNKNOWN_NAME,
            field="pair",
        )
    return names


def _draw(
    campaign: Campaign, pair: Sequence[str] | None, *, in_pyplot: bool, with_tables: bool = True
) -> Figure:
    """Return a figure with the kind of plot that suits the campaign."""
    names = None if pair is None else _checked_pair(campaign, pair)
    with needs_extra("plot", "Drawing the search"):
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        from asktell._views import fit_picture, front_picture, overview, picture

    if in_pyplot:
        from matplotlib import pyplot

    figure = pyplot.figure() if in_pyplot else Figure()
    with rc_context({"text.usetex": False, "text.parse_math": True}):
        if campaign.settings.criterion.data:
            return fit_picture.draw_fit(figure, campaign, with_tables=with_tables)
        if campaign.settings.criterion.pareto_objectives and not names:
            return front_picture.draw_front(figure, campaign)
        if campaign.has_several:
            return overview.draw(figure, campaign, names)
        return picture.draw(figure, campaign)
