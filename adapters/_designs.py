"""The fixed design, for libraries whose samplers never see the model."""

from hdmr_plugin._types import Array


def plain_weights(points: Array) -> Array:
    """Those of a plain mean, `(n,)`, over the points that are draws: the ones off the cuts."""
    moved = points != points[0]
    drawn = moved.sum(axis=1) >= min(2, moved.any(axis=0).sum())
    return drawn / max(drawn.sum(), 1)
