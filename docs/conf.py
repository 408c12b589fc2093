"""Build the manual: `sphinx-build -W docs build/docs`."""

from importlib.metadata import version as installed_version

import click

from asktell._cli import cli
from asktell._cli.base import COMMAND_GROUPS

project = "asktell"
release = installed_version("asktell")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
myst_heading_anchors = 3
default_role = "literal"
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
napoleon_use_ivar = True

_WIDTH = 100


def _help_block(context: click.Context) -> str:
    return f"```text\n{context.get_help()}\n```\n"


def command_reference() -> str:
    """Return the help of the command and of each subcommand, as Markdown."""
    settings = {"terminal_width": _WIDTH, "max_content_width": _WIDTH}
    root = click.Context(cli, info_name="asktell", **settings)
    parts = [_help_block(root)]
    for title, names in COMMAND_GROUPS.items():
        parts.append(f"## {title}\n")
        for name in names:
            context = click.Context(cli.commands[name], parent=root, info_name=name)
            parts += [f"### asktell {name}\n", _help_block(context)]
    return "\n".join(parts)


def _add_command_reference(app, page, source):
    if page == "reference/command":
        source[0] += "\n" + command_reference()


def setup(app):
    app.connect("source-read", _add_command_reference)
