"""Numerical derivatives with respect to one parameter of a family."""

from collections.abc import Callable

import numpy as np

from gamlss_mv.families.likelihood import Parameters
from gamlss_mv.support.arrays import Array

Function = Callable[[Parameters], Array]


def step_size(
    logpdf: Function, name: str, p: Parameters, domain: tuple[float, float], change: float
) -> Array:
    """Return a step in `p[name]` that moves `logpdf` by about `change` and stays in `domain`.

    No fixed step would do: a location may be 0 while the scale is 1e-8 or 1e8.
    """
    theta, centre = p[name], logpdf(p)
    target = change * (1.0 + 0.1 * np.abs(centre))  # Larger values carry more rounding error.
    smallest = 1e-14 * np.abs(theta)
    largest = 10.0 * change**0.75 * np.minimum(theta - domain[0], domain[1] - theta)
    step = np.minimum(change * np.where(theta == 0, 1.0, np.abs(theta)), largest)
    for _ in range(12):
        moved = np.maximum(
            np.abs(logpdf({**p, name: theta + step}) - centre),
            np.abs(logpdf({**p, name: theta - step}) - centre),
        )
        # Near a mode the change is quadratic in the step, so a full correction would overshoot.
        factor = np.clip(np.nan_to_num(target / moved, nan=1.0) ** 0.7, 1e-4, 1e3)
        previous, step = step, np.minimum(np.maximum(step * factor, smallest), largest)
        if not np.any((step > 5.0 * previous) | (step < 0.2 * previous)):
            break
    return step


def central_difference(function: Function, name: str, p: Parameters, step: Array) -> Array:
    """Return the slope of `function` in `p[name]`."""
    up, down = p[name] + step, p[name] - step
    return (function({**p, name: up}) - function({**p, name: down})) / (up - down)
