"""The search methods. They see numbers only, and no I/O happens in this package."""

from asktell._search.axis import grid_point
from asktell._search.intervals import Search
from asktell._search.task import Origin, Proposal, Range, Sample, Task, Word

__all__ = ["Origin", "Proposal", "Range", "Sample", "Search", "Task", "Word", "grid_point"]
