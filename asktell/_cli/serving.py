"""The command that serves the page."""

from __future__ import annotations

from functools import partial

import click

from asktell._campaign.errors import needs_extra
from asktell._cli.base import (
    command,
    is_study,
    name_at,
    names_at,
    opened_study,
    say,
    stored_at,
    study_in,
)


@command("serve", opens=False, example="serve rig.db\nserve rig.db --read-only --port 8080")
@click.option("--port", type=click.IntRange(0, 65535), help="[a free one, the same at each start]")
@click.option(
    "--host",
    default="127.0.0.1",
    metavar="ADDRESS",
    help="Listen here in place of loopback. 0.0.0.0 lets other machines in, unencrypted.",
)
@click.option("--read-only", is_flag=True, help="For onlookers: nothing can be changed.")
def serve(storage: str, name: str | None, port: int | None, host: str, read_only: bool) -> None:
    """Serve a page for running campaigns from a browser, and print its address.

    Whoever has the whole address can use the page. If DB does not exist, the page creates it with
    the first campaign.
    """
    with needs_extra("web", "The page"):
        import matplotlib  # noqa: F401
        import plotly  # noqa: F401

        from asktell._web import server
        from asktell._web.site import Site

    if not host.strip():
        raise click.UsageError("--host needs an address.")
    if is_study(storage):
        study = study_in(storage, name)
        opened_study(study).close()
        storage = study.storage
        name = study.name
    (database := stored_at(storage)).close()
    site = Site(storage, database.label, name_at(storage, name), partial(names_at, storage))

    def ready(address: str) -> None:
        click.echo(address)
        say("Open that address in a browser. Ctrl-C stops the page; every result is saved at once.")

    if not site.names():
        say("There is no campaign in that database yet.")
    server.serve(site, host, port, read_only=read_only, ready=ready)
