"""One step of one side's statistic, as a matrix.

After a step with threshold h, the statistic is held as masses on these states:

    0        the atom at zero
    1 .. n   Gauss-Legendre nodes between 0 and h
    n + 1    h itself, the edge. It has no mass: it is where a change of h adds or removes some.

This is Nyström's method for the integral equation of the CUSUM in Page, "Continuous Inspection
Schemes" (1954). From state s, node x gets weight(x) × φ(x - s + drift - shift).
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import ndtr

from cusumd.detector.arrays import Floats

ZERO, EDGE = 0, -1
# The nodes in each panel of an `abs` chart's quadrature. This is a judgement.
_PANEL_NODES = 6


class Resolution(NamedTuple):
    """How many nodes to use: `least`, and so many more for each unit of threshold."""

    least: int
    per_unit: float


# Results use the fine resolution, which the tests hold to the run lengths of the R package spc.
FINE = Resolution(least=12, per_unit=2.0)
# The search uses the coarse one, for speed. It is a judgement.
COARSE = Resolution(least=3, per_unit=1.2)


class Transitions(NamedTuple):
    """Transitions say where the statistic goes, for each kind of step and from each state."""

    survive: Floats
    alarm: Floats
    edge_density: Floats


@dataclass(frozen=True)
class Quadrature:
    """A quadrature rule holds the states and weights for a threshold of 1, in equal panels."""

    states: Floats
    weights: Floats
    panels: int

    @staticmethod
    def reaching(threshold: float, resolution: Resolution, *, absolute: bool) -> "Quadrature":
        nodes = resolution.least + math.ceil(resolution.per_unit * threshold)
        if not absolute:
            return _quadrature(1, nodes)
        # The density of |r| has a jump, which short panels keep from spoiling the whole range.
        return _quadrature(
            math.ceil(nodes * resolution.per_unit * 1.5 / _PANEL_NODES), _PANEL_NODES
        )

    def weights_above(self, cuts: Floats) -> Floats:
        """For each cut, the weights that integrate a smooth function from there up to 1."""
        within = np.clip(cuts * self.panels, 0, self.panels * (1 - 1e-15))
        panel = within.astype(np.intp)[..., None]
        powers = (2 * (within[..., None] - panel) - 1) ** np.arange(_PANEL_NODES + 1)
        partial = np.tile(powers @ _partial_weights() / (2 * self.panels), self.panels)
        owner = np.arange(len(self.weights)) // _PANEL_NODES
        return np.where(owner == panel, partial, self.weights * (owner > panel))


def transitions(
    quadrature: Quadrature,
    before: Floats,
    after: Floats,
    drift: Floats,
    shift: Floats,
    *,
    absolute: bool,
) -> Transitions:
    """Steps from thresholds `before` to thresholds `after`, when r is N(shift, 1)."""
    origins = before[:, None] * quadrature.states - drift[:, None]
    needed = (after[:, None] * quadrature.states)[:, None, :] - origins[:, :, None]
    to_zero, to_edge, mean = needed[..., ZERO], needed[..., EDGE], shift[:, None]
    survive = _bell(needed - mean[..., None])
    if absolute:
        survive += _bell(needed + mean[..., None])
        edge_density = survive[..., EDGE] * (to_edge > 0)
        weights = quadrature.weights_above(origins / np.maximum(after, 1e-12)[:, None])
        to_zero, to_edge = np.maximum(to_zero, 0), np.maximum(to_edge, 0)
        positive = ndtr(mean - to_zero) + ndtr(-mean - to_zero)
        alarm = ndtr(mean - to_edge) + ndtr(-mean - to_edge)
    else:
        edge_density, weights = survive[..., EDGE].copy(), quadrature.weights
        positive, alarm = ndtr(mean - to_zero), ndtr(mean - to_edge)
    survive[..., ZERO] = survive[..., EDGE] = 0
    survive[..., 1:-1] *= weights
    if absolute:
        # Some partial weights are negative, which far out in a steep tail can cancel a whole row.
        cancelled = survive.sum(axis=-1) < 0.05 * np.abs(survive).sum(axis=-1)
        survive[cancelled] = np.abs(survive[cancelled])
    # Each row gets its exact mass, or the quadrature's error would pass for a rare alarm.
    survive *= ((positive - alarm) / np.maximum(survive.sum(axis=-1), 1e-200))[..., None]
    survive[..., ZERO] = 1 - positive
    return Transitions(survive, alarm, edge_density / math.sqrt(2 * math.pi))


def _bell(deviations: Floats) -> Floats:
    """exp(-x²/2), in place. The floor keeps products clear of subnormal numbers, which are slow."""
    deviations *= deviations
    deviations *= -0.5
    np.maximum(deviations, -150.0, out=deviations)
    return np.exp(deviations, out=deviations)


@cache
def _quadrature(panels: int, nodes: int) -> Quadrature:
    points, weights = legendre.leggauss(nodes)
    inner = (np.arange(panels)[:, None] + (points + 1) / 2).ravel() / panels
    return Quadrature(np.r_[0.0, inner, 1.0], np.tile(weights, panels) / (2 * panels), panels)


@cache
def _partial_weights() -> Floats:
    """Polynomials in x, one a column: the weight of each node in an integral from x to 1."""
    points, _ = legendre.leggauss(_PANEL_NODES)
    lagrange = np.linalg.inv(np.vander(points, increasing=True))
    return np.asarray(-np.polynomial.polynomial.polyint(lagrange, lbnd=1), dtype=np.float64)
