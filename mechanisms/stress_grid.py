"""Stress in the cells of a grid, damped toward that of their neighbours (SATSI).

Hardebeck and Michael (2006). Cells without mechanisms only pass the damping on.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mechanisms._jit import Array
from mechanisms.stress import ROUNDS, Faults, PlaneChoice, Stress, first_choice

_DAMPINGS, _FOLDS = np.geomspace(0.2, 50, 13), 5


@dataclass(frozen=True, eq=False)
class StressField:
    cells: dict[tuple[int, ...], Stress]
    """Those that hold mechanisms."""
    damping: float
    trade_off: Array
    """Rows of damping, misfit, roughness and cross-validated misfit; none if damping was given."""


def invert_stress_field(
    faults: Faults,
    cells: Array,
    damping: float | None = None,
    planes: PlaneChoice = "instability",
    friction: float = 0.6,
    bootstraps: int = 200,
    seed: int = 0,
) -> StressField:
    """`cells` [mechanism, axis] are whole numbers, in any number of dimensions.

    Of the points on the trade-off curve, the one that best predicts mechanisms left out is taken.
    The curve's corner depends on how it is drawn, and smooths real rotations away.
    """
    grid, rng, once = _Grid(faults, cells), np.random.default_rng(seed), np.ones(len(faults), int)
    trade_off = np.empty((0, 4))
    if damping is None:
        # With the planes held, for a choice that follows the stress would reward any roughness.
        held, folds = first_choice(planes, once, None), rng.permutation(once.size) % _FOLDS
        trade_off = np.array([(d, *grid.trade_off(held, folds, d)) for d in _DAMPINGS])
        damping = float(_DAMPINGS[np.argmin(trade_off[:, 3])])

    def invert(counts: Array, second: Array, rounds: int) -> tuple[Array, Array]:
        history = [grid.solve(counts, second, damping)]
        for _ in range(rounds if planes == "instability" else 0):
            second = faults.second_is_less_stable(history[-1][grid.cell_of], friction)
            history.append(grid.solve(counts, second, damping))
        return np.mean(history[-rounds // 2 :], axis=0), second

    best, second = invert(once, first_choice(planes, once, None), ROUNDS)
    samples = np.empty((bootstraps, *best.shape))
    for sample in samples:
        counts = np.bincount(rng.integers(once.size, size=once.size), minlength=once.size)
        sample[:] = invert(counts, first_choice(planes, counts, rng), 2)[0]
    misfit_deg = faults.misfit_deg(best[grid.cell_of], second)
    found = {
        tuple(cells[first].tolist()): Stress(
            best[cell], samples[:, cell], float(misfit_deg[grid.cell_of == cell].mean())
        )
        for cell, first in zip(*np.unique(grid.cell_of, return_index=True))
    }
    return StressField(found, damping, trade_off)


class _Grid:
    def __init__(self, faults: Faults, cells: Array) -> None:
        shape = tuple(np.ptp(cells, axis=0) + 1)
        self._faults, self._size = faults, int(np.prod(shape))
        self.cell_of = np.ravel_multi_index(tuple((cells - cells.min(axis=0)).T), shape)
        numbers, identity = np.arange(self._size).reshape(shape), sparse.eye(self._size).tocsr()
        self._steps = sparse.vstack(
            [
                identity[np.delete(numbers, 0, axis).ravel()]
                - identity[np.delete(numbers, -1, axis).ravel()]
                for axis in range(len(shape))
            ]
        )
        self._roughness = sparse.kron(self._steps.T @ self._steps, np.eye(5))
        self._members = identity[self.cell_of].T

    def solve(self, counts: Array, second: Array, damping: float) -> Array:
        """[cell, 5]"""
        shares = counts * np.array([1.0 - second, second])
        matrices, vectors = (
            self._members @ np.einsum("pm,pmk->mk", shares, part.reshape(2, counts.size, -1))
            for part in self._faults.equations
        )
        blocks = matrices.reshape(-1, 5, 5) + 1e-9 * np.eye(5)
        own = sparse.bsr_matrix((blocks, np.arange(self._size), np.arange(self._size + 1)))
        system = sparse.csc_matrix(own + damping**2 * self._roughness)
        return splu(system, "MMD_AT_PLUS_A", 0).solve(vectors.ravel()).reshape(-1, 5)

    def trade_off(self, second: Array, folds: Array, damping: float) -> tuple[float, float, float]:
        """The misfit, the roughness, and the misfit of each fold to the stress from the others."""
        stress = self.solve(np.ones(folds.size), second, damping)
        blind = np.array([self.solve(folds != fold, second, damping) for fold in range(_FOLDS)])
        fits = (
            self._misfit(own, second) for own in (stress[self.cell_of], blind[folds, self.cell_of])
        )
        return next(fits), float(np.linalg.norm(self._steps @ stress)), next(fits)

    def _misfit(self, stress: Array, second: Array) -> float:
        traction = np.einsum("pmib,mb->pmi", self._faults.shear, stress)
        squares = np.sum((traction - self._faults.normals[::-1]) ** 2, axis=-1)
        return float(np.sqrt(np.mean(squares[0] * (1 - second) + squares[1] * second)))
