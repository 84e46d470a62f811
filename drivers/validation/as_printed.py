"""The hybrid of Perepelitsa and Quaini (2025, section 3) as it is printed, in plain numpy.

It shares no code with crowdhpc. Only the misprints that docs/validation.md lists are mended. Where the paper
is silent, the box-shaped δ of its (18) is one cell wide, which conserves mass, and no mass passes the ends of
the fear axis. Arrays have the axes x, then y in the square, and then fear.
"""

from typing import Any

import numpy as np
import scipy.signal
import scipy.sparse
import scipy.spatial

from .direct import GAMMA, RADIUS, SMOOTHING

# The Gaussian E of (16) is cut off so many radii out, at e⁻²⁵.
_REACH = 5


def _kernel(distance2: Any) -> Any:
    return 1 / (distance2 + RADIUS**2)


def _limited(upwind: Any, jump: Any, limiter: str) -> Any:
    """jump × φ(upwind ÷ jump), for the limiter "none", "van-leer" or "minmod"."""
    theta = np.divide(upwind, jump, out=np.zeros_like(jump), where=np.abs(jump) > 1e-100)
    if limiter == "van-leer":
        return jump * (theta + np.abs(theta)) / (1 + np.abs(theta))
    return jump * theta.clip(0, 1) * (limiter == "minmod")


def _padded_jumps(f: Any, axis: int) -> Any:
    """The differences of f across each face along an axis, the two outer ones too, with that axis last."""
    return np.diff(np.moveaxis(f, axis, -1), prepend=0, append=0)


class PrintedHybrid:
    """People, and a distribution `f` of mass in one kinetic box, whose cells are low ≤ index < high."""

    def __init__(
        self, places: Any, fear: Any, half_width: float, dx: float, critical: float, limiter: str
    ) -> None:
        """`places` is (people, axes). The mesh points lie from −half_width to half_width, and Δq = Δx."""
        self.places = places
        self.fear = fear
        self.mass = np.ones(len(fear))
        self.dim = places.shape[1]
        self.direction = np.full(self.dim, self.dim**-0.5)
        self.dx = dx
        self.points = np.linspace(-half_width, half_width, round(2 * half_width / dx) + 1)
        self.levels = np.linspace(0, 1, round(1 / dx) + 1)
        self.f = np.zeros((len(self.points),) * self.dim + (len(self.levels),))
        self.low = np.zeros(self.dim, int)
        self.high = np.zeros(self.dim, int)
        # The mass that has left by the downwind face along each axis, and is not yet a whole person.
        self.outflow = np.zeros((self.dim, len(self.levels)))
        self._critical = critical
        self._limiter = limiter
        self._random = np.random.default_rng(0)

    @property
    def _box(self) -> tuple[slice, ...]:
        return tuple(map(slice, self.low, self.high))

    def smoothed(self, places: Any, mass: Any) -> Any:
        """The density of weighted points on the mesh, by (16)."""
        cells = int(_REACH * SMOOTHING / self.dx)
        bells = []
        for along in places.T:
            near = np.rint((along - self.points[0]) / self.dx).astype(int)[:, None] + np.arange(
                -cells, cells + 1
            )
            on_mesh = near.clip(0, len(self.points) - 1)
            values = np.exp(-(((self.points[on_mesh] - along[:, None]) / SMOOTHING) ** 2)) * (near == on_mesh)
            rows = np.arange(0, near.size + 1, near.shape[1])
            shape = len(along), len(self.points)
            bells.append(scipy.sparse.csr_array((values.ravel(), on_mesh.ravel(), rows), shape))
        across = mass if self.dim == 1 else mass[:, None] * bells[1].toarray()
        return bells[0].T @ across / (np.sqrt(np.pi) * SMOOTHING) ** self.dim

    def _cells(self) -> Any:
        """The centres of the kinetic cells, (cells, axes)."""
        axes = np.meshgrid(*(self.points[part] for part in self._box), indexing="ij")
        return np.stack(axes, axis=-1).reshape(-1, self.dim)

    def density(self, smooths_grid: bool = False) -> Any:
        """The density of (16), in which the grid counts as it is; or with the grid smoothed as people are."""
        density = self.smoothed(self.places, self.mass)
        on_grid = self.f[self._box].sum(axis=-1)
        if smooths_grid:
            return density + self.smoothed(self._cells(), on_grid.ravel())
        density[self._box] += on_grid / self.dx**self.dim
        return density

    def _add_person(self, place: Any, on_levels: Any) -> None:
        self.places = np.vstack([self.places, place])
        self.mass = np.append(self.mass, on_levels.sum())
        self.fear = np.append(self.fear, on_levels @ self.levels / on_levels.sum())

    def _release(self, strip: list[slice]) -> bool:
        """Make one person of a strip of cells, at its midpoint, unless it holds less than one: (19), (23)."""
        on_levels = self.f[tuple(strip)].reshape(-1, len(self.levels)).sum(axis=0)
        if on_levels.sum() < 1:
            return False
        self._add_person([self.points[part].mean() for part in strip], on_levels)
        self.f[tuple(strip)] = 0
        return True

    def _move_interfaces(self) -> None:
        """Fit the box to the mesh points at the critical density, and take in the people who stand in it."""
        dense = np.argwhere(self.density() >= self._critical)
        if not len(dense):
            if self._release(list(self._box)):
                self.high = self.low.copy()
        elif (self.low == self.high).any():
            self.low = dense.min(axis=0)
            self.high = dense.max(axis=0) + 1
        else:
            for axis, (low, high) in enumerate(zip(dense.min(axis=0), dense.max(axis=0) + 1, strict=True)):
                strip = list(self._box)
                strip[axis] = slice(self.low[axis], low)
                if low <= self.low[axis] or self._release(strip):
                    self.low[axis] = low
                strip[axis] = slice(high, self.high[axis])
                if high >= self.high[axis] or self._release(strip):
                    self.high[axis] = high
        cells = np.rint((self.places - self.points[0]) / self.dx).astype(int)
        inside = ((self.low <= cells) & (cells < self.high)).all(axis=1)
        levels = np.rint(self.fear[inside] / self.dx).astype(int)
        np.add.at(self.f, (*cells[inside].T, levels), self.mass[inside])
        self.places = self.places[~inside]
        self.mass = self.mass[~inside]
        self.fear = self.fear[~inside]

    def _mean_fears(self) -> tuple[Any, Any]:
        """q* at the people and in the kinetic cells, by (21). A cell acts from its centre."""
        f = self.f[self._box]
        of_cells = np.stack([f.sum(axis=-1), f @ self.levels], axis=-1)
        of_people = np.column_stack([self.mass, self.mass * self.fear])
        between = _kernel(scipy.spatial.distance.cdist(self.places, self._cells(), "sqeuclidean"))
        at_people = _kernel(scipy.spatial.distance.cdist(self.places, self.places, "sqeuclidean")) @ of_people
        at_people += between @ of_cells.reshape(-1, 2)
        at_cells = (between.T @ of_people).reshape(of_cells.shape)
        if f.size:
            offsets = np.meshgrid(*(np.arange(1 - n, n) * self.dx for n in f.shape[:-1]), indexing="ij")
            weights = _kernel(np.square(offsets).sum(axis=0))[..., None]
            at_cells += scipy.signal.fftconvolve(of_cells, weights, "same", axes=range(self.dim))
        return at_people[:, 1] / at_people[:, 0], at_cells[..., 1] / at_cells[..., 0]

    def _advance_grid(self, mean_fear: Any, dt: float) -> None:
        """One step of (14) and (15), with all fluxes at once. What leaves the box waits in `outflow`."""
        f = self.f[self._box]
        change = np.zeros_like(f)
        for axis, along in enumerate(self.direction):
            jumps = _padded_jumps(f, axis)
            slopes = np.moveaxis(_limited(jumps[..., :-1], jumps[..., 1:], self._limiter), -1, axis)
            sent = dt / self.dx * along * self.levels * (f + slopes / 2)
            change -= np.diff(sent, axis=axis, prepend=0)
            self.outflow[axis] += sent.take(-1, axis).reshape(-1, len(self.levels)).sum(axis=0)
        courant = GAMMA * dt / self.dx * (mean_fear[..., None] - (self.levels[1:] - self.dx / 2))
        jumps = _padded_jumps(f, -1)
        corrector = _limited(
            np.where(courant > 0, jumps[..., :-2], jumps[..., 2:]), jumps[..., 1:-1], self._limiter
        )
        flux = courant * np.where(courant > 0, f[..., :-1], f[..., 1:])
        flux += np.abs(courant) * (1 - np.abs(courant)) / 2 * corrector
        f += change - np.diff(flux, prepend=0, append=0)

    def _release_outflow(self) -> None:
        """Make a person of each face's outflow once it comes to one, at a random place on that face."""
        for axis in np.flatnonzero(self.outflow.sum(axis=1) >= 1):
            place = self._random.uniform(self.points[self.low], self.points[self.high - 1])
            place[axis] = self.points[self.high[axis] - 1] + self.dx / 2
            self._add_person(place, self.outflow[axis])
            self.outflow[axis] = 0

    def run(self, end: float) -> None:
        """Step to the time `end`, with the step of (13) and explicit Euler for the people."""
        dt = min(self.dx, self.dx / (2 * GAMMA)) / 2
        for _ in range(round(end / dt)):
            self._move_interfaces()
            self._release_outflow()
            at_people, at_cells = self._mean_fears()
            if at_cells.size:
                self._advance_grid(at_cells, dt)
            self.places += dt * self.fear[:, None] * self.direction
            self.fear += dt * GAMMA * (at_people - self.fear)
