"""guided: a model says where to look, a local finish closes in, and a safeguard says when to stop.

    process, fit                    a Gaussian process, of any number of variables
    warp, thinning, stages, noise   one stage's readings, and whether they are noisy
    model                           all the stages, and where trials fail
    acquisition, opening            what a trial is worth, and the first look across the range
    finish                          the last digits of an exact optimum
    stopping, gaps                  the gaps that may be left, and the gains not worth a trial
    exact, noisy                    the order in which those are consulted
    advice, digits                  the setting to recommend, and how to write it

docs/method.md explains the whole. This package loads SciPy, so it is imported only when needed.
"""

from __future__ import annotations

from asktell._search.axis import Axis
from asktell._search.guided.exact import ExactSearch
from asktell._search.guided.model import Model
from asktell._search.guided.noisy import NoisySearch
from asktell._search.sites import Method, Sites
from asktell._search.task import Task

__all__ = ["Model", "guided"]


def guided(task: Task, axis: Axis, sites: Sites, model: Model) -> Method:
    """The method for these readings."""
    return (NoisySearch if model.noisy else ExactSearch)(task, axis, sites, model)
