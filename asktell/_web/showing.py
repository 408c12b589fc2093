"""What every page shares: its campaign, its links and its messages."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

from flask import current_app, g, redirect, request, url_for
from flask.typing import ResponseReturnValue

from asktell._campaign.errors import Code, InvalidArgumentError, collected_warnings
from asktell._campaign.formatting import printable
from asktell._optimizer import session_of
from asktell._web.site import Site

View = Callable[..., ResponseReturnValue]


class Warned(str):
    """A message that the page marks as a warning."""

    __slots__ = ()
    is_warning = True


def warnings() -> list[str]:
    """Return the warnings of this request, to stand among its messages."""
    return [Warned(f"Warning: {each}") for each in g.get("warnings", ())]


def site() -> Site:
    found: Site = current_app.extensions["site"]
    return found


def campaign_name() -> str:
    return request.args.get("campaign", site().default_name)


def link(page: str, /, **values: Any) -> str:
    """To a page of the same campaign, unless another is given."""
    name = values.pop("campaign", campaign_name())
    return url_for(
        f"pages.{page}", campaign=None if name == site().default_name else name, **values
    )


def with_campaign(view: View) -> View:
    """The view gets the open optimizer first, and its warnings are kept in `g.warnings`."""

    @wraps(view)
    def wrapped(**values: Any) -> ResponseReturnValue:
        with collected_warnings() as g.warnings, site().opened(campaign_name()) as optimizer:
            g.name = session_of(optimizer).campaign.name
            return view(optimizer, **values)

    return wrapped


def kept_file(field: str) -> tuple[str, tuple[str, bytes] | None]:
    """Return the key, the name and the contents of a form's file. It is kept over a preview."""
    key = request.form.get(f"kept-{field}", "")
    file = request.files.get(field)
    if file and file.filename:
        key = site().uploads.put((printable(file.filename)[:200], file.read()))
    kept = site().uploads.get(key)
    if kept is None and key:
        raise InvalidArgumentError(
            "a file that you chose is no longer here.", code=Code.MISSING, remedy="Choose it again."
        )
    return key, kept


def done(words: Sequence[str], page: str = "screen.home", /, **values: Any) -> ResponseReturnValue:
    """Go on to another page, so that a reload sends nothing again."""
    said = site().messages.put([*words, *warnings()])
    return redirect(link(page, said=said, **values), 303)
