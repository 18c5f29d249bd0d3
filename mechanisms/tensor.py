"""Moment tensors [3, 3] in N m, on the axes north, east, down."""

import math

import numpy as np

from mechanisms._jit import Array

BASIS = (
    np.array(
        [
            [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
            [[1, 0, 0], [0, -1, 0], [0, 0, 0]],
            [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
            [[0, 0, 0], [0, 0, 1], [0, 1, 0]],
            [[-1, 0, 0], [0, -1, 0], [0, 0, 2]],
            [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
        ]
    )
    / np.sqrt([2, 2, 2, 2, 6, 3])[:, None, None]
)
"""Orthonormal symmetric tensors. The first five span those without a trace."""


def to_tensor(coefficients: Array) -> Array:
    """From [..., 5 or 6] multiples of the basis."""
    return np.tensordot(coefficients, BASIS[: coefficients.shape[-1]], 1)


def to_coefficients(tensor: Array) -> Array:
    return np.tensordot(tensor, BASIS, ((-2, -1), (1, 2)))


def moment_magnitude(tensor: Array) -> float:
    """By IASPEI's formula, from the scalar moment of Silver and Jordan (1982).

    >>> round(moment_magnitude(np.diag([1.26e18, 0, -1.26e18])), 2)
    6.0
    """
    return (math.log10(np.linalg.norm(tensor) / math.sqrt(2)) - 9.1) / 1.5


def double_couple_share(tensor: Array) -> float:
    """What neither the isotropic part nor a CLVD takes (Vavryčuk 2015).

    >>> [double_couple_share(np.diag(values)) for values in ([1.0, 0, -1], [2.0, -1, -1])]
    [1.0, 0.0]
    """
    isotropic = np.trace(tensor) / 3
    smallest, _, largest = np.sort(np.abs(np.linalg.eigvalsh(tensor) - isotropic))
    return float((largest - 2 * smallest) / (abs(isotropic) + largest))


def spherical_components(tensor: Array) -> tuple[float, float, float, float, float, float]:
    """rr, tt, pp, rt, rp, tp on the axes up, south, east, as catalogs give them."""
    (nn, ne, nd), (_, ee, ed), (_, _, dd) = tensor.tolist()
    return dd, nn, ee, nd, -ed, -ne


def from_spherical(rr: float, tt: float, pp: float, rt: float, rp: float, tp: float) -> Array:
    return np.array([[tt, -tp, rt], [-tp, pp, -rp], [rt, -rp, rr]])
