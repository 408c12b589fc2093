"""The search methods. They see numbers only, and no I/O happens in this package."""

from typing import TypeAlias

from asktell._search.axis import grid_point
from asktell._search.box import Box
from asktell._search.rounding import as_rounded
from asktell._search.search import Search
from asktell._search.task import (
    Advice,
    Evidence,
    Inequality,
    Origin,
    Place,
    Proposal,
    Range,
    Stage,
    Task,
    Word,
)
from asktell._search.wide import WideSearch

AnySearch: TypeAlias = Search | WideSearch

__all__ = [
    "Advice",
    "AnySearch",
    "Box",
    "Evidence",
    "Inequality",
    "Origin",
    "Place",
    "Proposal",
    "Range",
    "Search",
    "Stage",
    "Task",
    "WideSearch",
    "Word",
    "as_rounded",
    "grid_point",
]
