"""What may be asked: each variable's axis, the set of allowed points, and distances in it."""
