"""Find other people's data, which the user keeps in a folder outside this project."""

from __future__ import annotations

from argparse import ArgumentParser
from pathlib import Path

_REMEDY = (
    'The data is not part of asktell. See "The data folder" in docs/benchmarks.md for where it is '
    "published, and what the folder must hold."
)


def add_folder_argument(parser: ArgumentParser) -> None:
    """Add FOLDER. It is optional to the parser, so that `data_path` can explain its absence."""
    parser.add_argument(
        "folder",
        metavar="FOLDER",
        nargs="?",
        type=Path,
        help='the folder of published data; see "The data folder" in docs/benchmarks.md',
    )


def data_path(folder: Path | None, name: str) -> Path:
    """Return the path of `name` in the data folder, or exit with a message if it is missing."""
    if folder is None:
        raise SystemExit(
            f"This benchmark needs {name}. Give the folder that holds it as the first argument. "
            + _REMEDY
        )
    if not folder.is_dir():
        raise SystemExit(f"There is no folder {folder}. {_REMEDY}")
    if not (folder / name).exists():
        raise SystemExit(f"The folder {folder} has no {name}. {_REMEDY}")
    return folder / name
