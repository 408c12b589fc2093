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
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    help="The port to listen on. [a free one, normally the same at each start]",
)
@click.option(
    "--host",
    default="127.0.0.1",
    metavar="ADDRESS",
    help="The address to listen on. With 0.0.0.0, other machines can connect, without "
    "encryption. [127.0.0.1]",
)
@click.option("--read-only", is_flag=True, help="Show the campaigns, but allow no changes.")
def serve(storage: str, name: str | None, port: int | None, host: str, read_only: bool) -> None:
    """Serve a web page for running campaigns from a browser.

    It prints the page's address and runs until Ctrl-C. The address contains a secret token, and
    anyone who has the whole address can use the page. If DB does not exist, the page creates it
    with the first campaign. It needs the web extra.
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
    database = stored_at(storage)
    database.close()
    site = Site(storage, database.label, name_at(storage, name), partial(names_at, storage))

    def ready(address: str) -> None:
        click.echo(address)
        say("Open that address in a browser. Ctrl-C stops the page; every result is saved at once.")

    if not site.names():
        say("There is no campaign in that database yet.")
    server.serve(site, host, port, read_only=read_only, ready=ready)
