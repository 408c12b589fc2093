"""The one-variable methods with no surrogate model: alt, ibba and alt-plus.

The points that they ask for must never change from one release to the next.
"""
