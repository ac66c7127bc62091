"""What plays between two keys, for many pairs of keys at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..rotation.forms import Array
from .easing import BEZIER, CONSTANT, ELASTIC, LINEAR, eased

STYLE = np.dtype([("interpolation", "u1"), ("easing", "u1"), ("back", "f4"), ("amplitude", "f4"), ("period", "f4")])


def plain_style(count: int, interpolation: int) -> Array:
    """Return `count` records of dtype `STYLE` with this interpolation and Blender's default easing settings."""
    return np.repeat(np.array([(interpolation, 0, 1.70158, 0.8, 4.1)], STYLE), count)


@dataclass(frozen=True)
class Segments:
    """n segments, on any number of channels that share their timing.

    `values` (4, channels, n) are the four Bézier control values. `handles` (2, n) are the times of the
    middle two, as fractions of `duration` (n,). `style` (n,) has the fields of `STYLE`. With `holds`, a
    channel whose value does not change is exempt from Elastic, which would swing it all the same.
    """

    duration: Array
    values: Array
    handles: Array
    style: Array
    holds: bool = False

    @cached_property
    def kind(self) -> Array:
        return np.ascontiguousarray(self.style["interpolation"])

    @cached_property
    def even(self) -> Array:
        """Return which segments are plain polynomials of time, give or take the rounding of their handles."""
        thirds = np.abs(self.handles[0] - 1 / 3) + np.abs(self.handles[1] - 2 / 3) < 2e-3
        return (self.kind < BEZIER) | ((self.kind == BEZIER) & thirds)

    @cached_property
    def travel(self) -> Array:
        """Return a bound (channels, n) on how far each value moves; zero exactly where it holds still."""
        change = np.abs(self.values[3] - self.values[0])
        travel = np.where(self.kind == BEZIER, np.abs(np.diff(self.values, axis=0)).sum(axis=0), change)
        travel *= np.where(self.kind > BEZIER, 3, self.kind != CONSTANT)
        return travel + (self.kind == ELASTIC) * 4 * np.abs(self.style["amplitude"])

    @cached_property
    def _polynomial(self) -> Array:
        a, b, c, d = self.values
        bezier = self.kind == BEZIER
        slope = np.where(bezier, 3 * (b - a), (d - a) * (self.kind == LINEAR))
        return np.array([a, slope, 3 * (a - 2 * b + c) * bezier, (d - a + 3 * (b - c)) * bezier])

    def at(self, index: Array, u: Array) -> Array:
        """Return the values (channels, m) at fractions `u` (m,) of the segments `index` (m,)."""
        kind = self.kind.take(index)
        p = self._parameter(index, u, kind == BEZIER)
        c = self._polynomial.take(index, axis=2)
        result = c[0] + p * (c[1] + p * (c[2] + p * c[3]))
        if kind.max(initial=0) > BEZIER:
            for easing in np.unique(kind[kind > BEZIER]):
                where = (kind == easing) & (u > 0)
                own = index[where]
                change = self.values[3][:, own] - self.values[0][:, own]
                moved = eased(easing, u[where], change, self.duration[own], self.style[own])
                result[:, where] += moved * (change != 0) if self.holds else moved
        return result

    def parameter(self, index: Array, u: Array) -> Array:
        """Return the curve parameter at which the Bézier segments `index` reach fractions `u` of their time."""
        return self._parameter(index, u, np.ones(len(u), bool))

    def _parameter(self, index: Array, u: Array, bezier: Array) -> Array:
        if not bezier.any():
            return u
        a, b = self.handles.take(index, axis=1)
        rest = 1 - u
        # Handles at thirds make time linear; one correction covers their rounding.
        p = u - bezier * u * rest * ((3 * a - 1) * rest + (3 * b - 2) * u)
        uneven = ~self.even.take(index) & bezier
        if uneven.any():
            p[uneven] = _solve_time(a[uneven], b[uneven], u[uneven])
        return p


def _solve_time(a: Array, b: Array, u: Array) -> Array:
    """Return where Béziers with handle times `a` and `b` reach time `u`, by Newton's method and bisection."""
    c1, c2, c3 = 3 * a, 3 * b - 6 * a, 1 + 3 * (a - b)
    low, high, p = np.zeros_like(u), np.ones_like(u), u
    for _ in range(60):
        miss = p * (c1 + p * (c2 + p * c3)) - u
        if np.abs(miss).max() < 1e-13:
            break
        low, high = np.where(miss < 0, p, low), np.where(miss > 0, p, high)
        guess = p - miss / np.maximum(c1 + p * (2 * c2 + 3 * c3 * p), 1e-30)
        p = np.where((guess >= low) & (guess <= high), guess, (low + high) / 2)
    return p


def spread(counts: Array) -> tuple[Array, Array]:
    """Return each sample's item and its number within that item, where item i has `counts[i]` samples."""
    index = np.repeat(np.arange(len(counts)), counts)
    return index, np.arange(len(index)) - np.repeat(np.cumsum(counts) - counts, counts)
