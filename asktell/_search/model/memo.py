"""A cache of recent fits. It pays because a new trial leaves most models' readings unchanged."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from asktell._search.model.kernels import Geometry
from asktell._search.problem import Floats

_Fit = TypeVar("_Fit")
# This bounds the memory, since a fit holds up to about a megabyte.
_MOST_KEPT = 64
_fits: dict[object, Any] = {}
_lock = threading.Lock()


def remembered(
    fit: Callable[[], _Fit], base: Geometry, arrays: Iterable[Floats], *rest: object
) -> _Fit:
    """Return `fit()`, from the cache if possible.

    The other arguments make up the key, so they must determine the result. When the cache is full,
    the fit that was least recently used is dropped.
    """
    every = (*arrays, base.ordered, base.listed, base.centre, base.metric, base.weights)
    key = (*rest, base.groups, *(each.tobytes() for each in every))
    found: _Fit = _fits.get(key) or fit()
    with _lock:
        _fits.pop(key, None)
        _fits[key] = found
        if len(_fits) > _MOST_KEPT:
            oldest = next(iter(_fits))
            del _fits[oldest]
    return found
