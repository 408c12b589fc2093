"""guided, for several variables: descend by a local model, and look elsewhere by a global one.

    prior, bend, fit        a Gaussian process's metric and scale of values, and their estimate
    bounds, stages, hurdle  passes with no value, one stage's readings, and where trials fail
    spacing, noise, model   distances, whether readings are noisy, and all the stages together
    climb, scout            the best point by some measure, and the moves that searches share
    exact, noisy            which move to make, and when to stop
    advice                  the setting to recommend, and which variables matter

docs/method.md explains the whole. This package loads SciPy, so it is imported only when needed.
"""

from asktell._search.several.exact import ExactSearch
from asktell._search.several.model import Known
from asktell._search.several.noisy import NoisySearch
from asktell._search.several.scout import Scout

__all__ = ["ExactSearch", "Known", "NoisySearch", "Scout"]
