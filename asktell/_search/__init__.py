"""The search methods. They see numbers only, and no I/O happens in this package."""

from asktell._search.axis import grid_point
from asktell._search.search import Search
from asktell._search.task import Advice, Evidence, Origin, Proposal, Range, Stage, Task, Word

__all__ = [
    "Advice",
    "Evidence",
    "Origin",
    "Proposal",
    "Range",
    "Search",
    "Stage",
    "Task",
    "Word",
    "grid_point",
]
