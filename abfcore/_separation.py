"""Names the columns whose coefficients run off when the data are separable."""

from typing import Any

import numpy as np

from ._core import native
from ._inputs import Shape
from ._results import Result

MOST_NAMED = 10
LEAST_SHARE = 1e-6  # of the fastest: a slower column only holds the rounding of the ray


def name_columns(result: Result, engine: native.Engine, shape: Shape, names: Any) -> None:
    """Adds those of a ray to the message, with the fastest first."""
    if (ray := engine.suspect_columns()) is None:
        return
    ray = ray.reshape(shape[0], -1)
    speeds = abs(ray[:, 0])
    if ray.shape[1] > 1:  # a move that all classes share changes nothing
        speeds = np.ptp(ray, axis=1) if np.ptp(ray, axis=1).any() else speeds
    columns = np.argsort(-speeds, kind="stable")[: np.sum(speeds > LEAST_SHARE * speeds.max())]
    listed = ", ".join(
        repr(j if names is None else names[j]) for j in columns[:MOST_NAMED].tolist()
    )
    rest = f" and {len(columns) - MOST_NAMED} more" if len(columns) > MOST_NAMED else ""
    role = "that run off" if result.status == "diverged" else "with such entries"
    result.message += f" Columns {role}: {listed}{rest}."
