"""Put the page together, and listen."""

from __future__ import annotations

import logging
import secrets
import socket
from collections.abc import Callable

from flask import Blueprint, Flask, render_template
from flask.typing import ResponseReturnValue
from waitress.server import create_server
from werkzeug.exceptions import HTTPException

from asktell._campaign.errors import AskTellError, InvalidArgumentError, warn
from asktell._sheets.cells import MAX_BYTES
from asktell._web import bench, files, steering, trials
from asktell._web.guard import Guard, is_loopback
from asktell._web.showing import link
from asktell._web.site import Site

_TOO_LARGE = f"That is larger than the limit of {MAX_BYTES >> 20} MB."


def _problem(error: Exception) -> ResponseReturnValue:
    if not isinstance(error, HTTPException):
        status, words = 400 if isinstance(error, InvalidArgumentError) else 503, str(error)
    else:
        status, words = (
            error.code or 500,
            _TOO_LARGE if error.code == 413 else error.description or "",
        )
    return render_template("problem.html", problem=words), status


def make_app(site: Site, guard: Guard) -> Flask:
    """Every address begins with the token, so a link or a form needs nothing more."""
    app = Flask(__name__, static_url_path=f"/{guard.token}/static")
    app.config["MAX_CONTENT_LENGTH"] = MAX_BYTES + 2**16
    app.extensions["site"] = site
    app.jinja_env.globals.update(link=link, read_only=guard.read_only)
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    app.before_request(guard.check)
    app.after_request(guard.add_headers)
    pages = Blueprint("pages", __name__, url_prefix=f"/{guard.token}")
    for part in (bench, trials, steering, files):
        pages.register_blueprint(part.routes)
    app.register_blueprint(pages)
    for kind in (AskTellError, HTTPException):
        app.register_error_handler(kind, _problem)
    return app


def serve(
    site: Site, host: str, port: int, *, read_only: bool, ready: Callable[[str], None]
) -> None:
    """Until Ctrl-C. `ready` gets the page's address."""
    guard = Guard(secrets.token_urlsafe(24), host, read_only=read_only)
    app = make_app(site, guard)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise InvalidArgumentError(f"cannot listen on {host}, port {port}: {error}.") from None
    if not is_loopback(host):
        warn("other machines can reach this page, and its address and data are not encrypted.")
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    server = create_server(app, sockets=[listener], max_request_body_size=4 * MAX_BYTES, threads=6)
    site.warm_up()
    shown = (
        socket.gethostname() if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    )
    ready(f"http://{shown}:{listener.getsockname()[1]}/{guard.token}/")
    server.run()
