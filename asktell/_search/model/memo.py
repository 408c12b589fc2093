"""Keep the latest fits. Most trials leave most models' readings as they were."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from asktell._search.model.kernels import Geometry
from asktell._search.problem import Floats

_Fit = TypeVar("_Fit")
# This bounds the memory. A fit holds up to about a megabyte.
_MOST_KEPT = 64
_fits: dict[object, Any] = {}
_lock = threading.Lock()


def remembered(
    fit: Callable[[], _Fit], base: Geometry, arrays: Iterable[Floats], *rest: object
) -> _Fit:
    """Return a fit that depends on the other arguments alone."""
    every = (*arrays, base.ordered, base.listed, base.centre, base.metric, base.weights)
    key = (*rest, base.groups, *(each.tobytes() for each in every))
    found: _Fit = _fits.get(key) or fit()
    with _lock:
        _fits.pop(key, None)
        _fits[key] = found
        if len(_fits) > _MOST_KEPT:
            del _fits[next(iter(_fits))]
    return found
