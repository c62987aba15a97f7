"""The built-in measures."""

import math
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from coordinator.task.measure import Measure
from detection.arrays import Array

_FEW = 64  # agents among which every pair is tried


class SmallestGap(Measure):
    """The least distance between two agents, less their size.

    On a line it is between neighbours at the start, and negative once one has passed the other.
    """

    worst, limit, failure = "min", 0.0, "collision"
    blockwise = True

    def setup(self, position: list[int], size: float) -> None:
        self._position, self._size = position, size

    def values(self, t: Array, x: Array) -> Array:
        points = x[..., self._position]
        if len(self._position) == 1:
            order = np.argsort(self.start[..., self._position[0]], axis=-1, kind="stable")
            line = np.take_along_axis(points[..., 0], order, axis=-1)
            last_up = np.maximum.accumulate(~np.isnan(line) * np.arange(line.shape[-1]), axis=-1)
            gaps = line[..., 1:] - np.take_along_axis(line, last_up[..., :-1], axis=-1)
        elif points.shape[-2] <= _FEW:
            first, second = np.triu_indices(points.shape[-2], 1)
            gaps = np.linalg.norm(points[..., first, :] - points[..., second, :], axis=-1)
        else:
            each = [_closest(points[k]) for k in np.ndindex(points.shape[:-2])]
            gaps = np.reshape(each, (*points.shape[:-2], 1))
        return np.asarray(np.fmin.reduce(gaps, axis=-1, initial=np.nan) - self._size)


def _closest(points: Array) -> float:
    points = points[(np.abs(points) < 1e150).all(axis=1)]
    return float(KDTree(points).query(points, [2])[0].min()) if len(points) > 1 else math.nan


class RegionMeasure(Measure):
    """The largest distance of an intact agent from a region, in the components that count."""

    reads, blockwise = ("output",), True

    def setup(self, components: list[int] | slice) -> None:
        self._components = components

    def values(self, t: Array, output: Array) -> Array:
        points, start = output[..., self._components], self.start[..., self._components]
        distances = self._distances(points, start[..., self.honest, :])[..., self.intact]
        return np.asarray(np.fmax.reduce(distances, axis=-1, initial=np.nan))

    def _distances(self, points: Array, start: Array) -> Array:
        """(..., T, N), given the start (..., 1, honest, p) of the agents that were honest then."""
        raise NotImplementedError


class RangeExcess(RegionMeasure):
    """The region is the range of each component at the start."""

    failure = "left the initial range"

    def _distances(self, points: Array, start: Array) -> Array:
        low, high = (f.reduce(start, -2, keepdims=True, initial=np.nan) for f in (np.fmin, np.fmax))
        return np.asarray(np.maximum(np.maximum(low - points, points - high).max(axis=-1), 0.0))


class AverageDistance(RegionMeasure):
    """The region is the mean of the start."""

    tail_only, failure = True, "missed the true average"

    def _distances(self, points: Array, start: Array) -> Array:
        mean = np.nansum(start, -2, keepdims=True) / (~np.isnan(start)).sum(-2, keepdims=True)
        return np.asarray(np.linalg.norm(points - mean, axis=-1))


class HullDistance(RegionMeasure):
    """The region is the convex hull of the intact leaders, wherever they are at the time.

    Its nearest point lies within some simplex of leaders, so every one of those is tried.
    """

    tail_only, failure = True, "outside the leaders' hull"

    def _distances(self, points: Array, start: Array) -> Array:
        leaders = np.flatnonzero(self.leaders & self.intact)
        nearest = np.full(points.shape[:-1], np.nan)
        for count in range(1, min(len(leaders), points.shape[-1] + 1) + 1):
            for first, *others in combinations(leaders, count):
                seen = points - points[..., [first], :]
                edges = seen[..., others, :]
                usable = np.where(np.abs(edges) < 1e150, edges, 0.0)
                shares = seen @ np.linalg.pinv(usable, 1e-12)
                within = (shares >= 0).all(axis=-1) & (shares.sum(axis=-1) <= 1)
                distance = np.linalg.norm(seen - shares @ edges, axis=-1)
                nearest = np.fmin(nearest, np.where(within, distance, np.nan))
        return nearest


def simplices(leaders: int, dimension: int) -> int:
    """How many `HullDistance` tries."""
    return sum(math.comb(leaders, count) for count in range(1, dimension + 2))
