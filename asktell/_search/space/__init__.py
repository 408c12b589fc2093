"""The search space: each variable's axis, the set of allowed points, and distances between them."""
