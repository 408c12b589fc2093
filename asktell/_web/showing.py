"""Helpers for every view: the request's campaign, links, uploaded files and messages."""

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
    """Return the warnings of this request, to show among its messages."""
    return [Warned(f"Warning: {each}") for each in g.get("warnings", ())]


def site() -> Site:
    found: Site = current_app.extensions["site"]
    return found


def campaign_name() -> str:
    return request.args.get("campaign", site().default_name)


def link(page: str, /, **values: Any) -> str:
    """Return the URL of a page, for the current campaign unless `campaign` names another."""
    name = values.pop("campaign", campaign_name())
    return url_for(
        f"pages.{page}", campaign=None if name == site().default_name else name, **values
    )


def with_campaign(view: View) -> View:
    """Decorate a view so that it receives the open optimizer as its first argument.

    Warnings raised in the view are collected in `g.warnings`.
    """

    @wraps(view)
    def wrapped(**values: Any) -> ResponseReturnValue:
        with collected_warnings() as g.warnings, site().opened(campaign_name()) as optimizer:
            g.name = session_of(optimizer).campaign.name
            return view(optimizer, **values)

    return wrapped


def kept_file(field: str) -> tuple[str, tuple[str, bytes] | None]:
    """Return the key of a form's uploaded file, and its name and contents or else None.

    A browser does not send a file again, so the server keeps it under that key during a preview.
    """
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
    """Redirect to a page that shows `words`, so that a reload does not send the form again."""
    said = site().messages.put([*words, *warnings()])
    return redirect(link(page, said=said, **values), 303)
