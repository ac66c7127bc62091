"""Blender's easing equations. The numbers are the values of its interpolation and easing enums."""

from collections.abc import Callable

import numpy as np

from ..rotation.forms import TURN, Array

CONSTANT, LINEAR, BEZIER, BACK, BOUNCE, CIRC, CUBIC, ELASTIC, EXPO, QUAD, QUART, QUINT, SINE = range(13)
AUTO, EASE_IN, EASE_OUT, EASE_IN_OUT = range(4)


def _bounce(u: Array) -> Array:
    x = 2.75 * (1 - u)
    arc = np.searchsorted([1, 2, 2.5], x, side="right")
    centre, top = np.array([0, 1.5, 2.25, 2.625])[arc], np.array([1, 1 / 4, 1 / 16, 1 / 64])[arc]
    return top - (x - centre) ** 2


# Each eases in from 0 to 1. The other directions are its reflections.
_EASE_IN: dict[int, Callable[[Array], Array]] = {
    BOUNCE: _bounce,
    CIRC: lambda u: 1 - np.sqrt(np.maximum(1 - u * u, 0)),
    CUBIC: lambda u: u**3,
    EXPO: lambda u: (2 ** (10 * u) - 1) / 1023,
    QUAD: lambda u: u**2,
    QUART: lambda u: u**4,
    QUINT: lambda u: u**5,
    SINE: lambda u: 1 - np.cos(u * np.pi / 2),
}


def eased(kind: int, u: Array, change: Array, duration: Array, style: Array) -> Array:
    """Return how far values have moved at fractions `u` (n,) of segments that change by `change` (channels, n).

    `style` (n,) holds the fields easing, back, amplitude and period.
    """
    direction = style["easing"]
    direction = np.where(direction == AUTO, EASE_OUT if kind in (BACK, BOUNCE, ELASTIC) else EASE_IN, direction)
    both = direction == EASE_IN_OUT
    outward = (direction == EASE_OUT) | (both & (u >= 0.5))
    share = np.where(both, 0.5, 1.0)
    u = np.where(outward, 1 - u, u) / share
    if kind == ELASTIC:
        moved = _elastic(u, change, duration, style, both)
    elif kind == BACK:
        back = style["back"] * np.where(both, 1.525, 1)
        moved = change * u * u * ((back + 1) * u - back)
    else:
        moved = change * _EASE_IN[kind](u)
    return np.where(outward, change - share * moved, share * moved)


def _elastic(u: Array, change: Array, duration: Array, style: Array, both: Array) -> Array:
    amplitude = style["amplitude"].astype(float)
    period = np.where(style["period"] == 0, duration * np.where(both, 0.45, 0.3), style["period"])
    time = (u - 1) * duration
    weak = (amplitude == 0) | (amplitude < np.abs(change))
    with np.errstate(divide="ignore", invalid="ignore"):
        phase = np.where(weak, period / 4, period / TURN * np.arcsin(change / amplitude))
    # A swing smaller than the change is blended in over a quarter period, so that the key is still met.
    blend = np.minimum(np.abs(time / (period / 4)), 1)
    size = np.where(weak, np.sign(change) * amplitude * blend + change * (1 - blend), amplitude)
    return -size * 2 ** (10 * (u - 1)) * np.sin((time - phase) * TURN / period)
