"""Build the Flask app, and serve it."""

from __future__ import annotations

import logging
import secrets
import socket
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

from flask import Blueprint, Flask, render_template
from flask.typing import ResponseReturnValue
from waitress.server import create_server
from werkzeug.exceptions import HTTPException

from asktell._campaign.errors import AskTellError, Code, InvalidArgumentError, warn
from asktell._campaign.wording import worded_by
from asktell._sheets.cells import MAX_BYTES
from asktell._web import (
    bench,
    campaigns,
    files,
    history,
    pasting,
    plots,
    screen,
    steering,
    trials,
    uploads,
)
from asktell._web.guard import Guard, is_loopback
from asktell._web.overview import level_words
from asktell._web.showing import link
from asktell._web.site import Site, stamp
from asktell._web.slots import point_text
from asktell._web.wording import PAGE, as_a_sentence

if TYPE_CHECKING:
    from _typeshed.wsgi import StartResponse, WSGIEnvironment

_TOO_LARGE = f"That is larger than the limit of {MAX_BYTES >> 20} MB."
# A browser stores unsaved text by port number, so a database gets the same port at each start.
# This range lies below the ephemeral ports that operating systems assign.
_PORTS = range(20_000, 30_000)


def _problem(error: Exception) -> ResponseReturnValue:
    """Return the error page for an exception, and its HTTP status."""
    if not isinstance(error, HTTPException):
        status = 400 if isinstance(error, InvalidArgumentError) else 503
        words = str(error)
    else:
        status = error.code or 500
        words = _TOO_LARGE if error.code == 413 else error.description or ""
    return render_template("problem.html", problem=words), status


class _Page(Flask):
    """A Flask app whose errors and advice use the page's wording."""

    def wsgi_app(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        with worded_by(PAGE):
            return super().wsgi_app(environ, start_response)


def make_app(site: Site, guard: Guard) -> Flask:
    """Return the app. Every URL begins with the token, so links and forms need no other secret."""
    app = _Page(__name__, static_url_path=f"/{guard.token}/static")
    app.config["MAX_CONTENT_LENGTH"] = MAX_BYTES + 2**16
    app.config["MAX_FORM_MEMORY_SIZE"] = MAX_BYTES
    app.config["MAX_FORM_PARTS"] = 5000
    app.extensions["site"] = site
    app.jinja_env.globals.update(link=link, read_only=guard.read_only, site=site)
    app.jinja_env.filters.update(plain=as_a_sentence, level=level_words, point=point_text)
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    app.before_request(guard.check)
    app.after_request(guard.add_headers)
    pages = Blueprint("pages", __name__, url_prefix=f"/{guard.token}")
    for part in (
        screen,
        bench,
        trials,
        pasting,
        history,
        plots,
        campaigns,
        steering,
        uploads,
        files,
    ):
        pages.register_blueprint(part.routes)
    app.register_blueprint(pages)
    for kind in (AskTellError, HTTPException):
        app.register_error_handler(kind, _problem)
    return app


def _listener(host: str, ports: Sequence[int]) -> socket.socket:
    """Listen on the first of some ports that is free."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, ports[0]), family=family)
    except OSError as error:
        if len(ports) > 1:
            return _listener(host, ports[1:])
        raise InvalidArgumentError(
            f"cannot listen on {host}, port {ports[0]}: {error}.",
            code=Code.UNAVAILABLE,
            field="port",
        ) from None


def serve(
    site: Site, host: str, port: int | None, *, read_only: bool, ready: Callable[[str], None]
) -> None:
    """Serve the page until Ctrl-C. `ready` is called with its address once it is listening."""
    guard = Guard(secrets.token_urlsafe(24), host, read_only=read_only)
    app = make_app(site, guard)
    usual = _PORTS[int(stamp(site.identity, read_only), 16) % len(_PORTS)]
    listener = _listener(host, [usual, 0] if port is None else [port])
    if not is_loopback(host):
        warn("other machines can reach this page, and its address and data are not encrypted.")
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    server = create_server(app, sockets=[listener], max_request_body_size=4 * MAX_BYTES, threads=6)
    with worded_by(PAGE):
        site.warm_up()
    if host in ("0.0.0.0", "::"):
        shown = socket.gethostname()
    elif ":" in host:
        shown = f"[{host}]"
    else:
        shown = host
    ready(f"http://{shown}:{listener.getsockname()[1]}/{guard.token}/")
    server.run()
