"""Whether a station's first motions contradict what all the other stations imply."""

import numpy as np

from mechanisms._jit import Array
from mechanisms.double_couple import even_grid
from mechanisms.first_motion import FirstMotions

_GRID_DEG = 9.0
_NODAL_WIDTH = 0.15
"""Below about this amplitude, errors in the ray may change the sign."""


def reversal_evidence(readings: FirstMotions, bad_fraction: float = 0.1) -> Array:
    """For each reading, the log of how much likelier it is if its station is reversed.

    Each is predicted from the posterior of the others, so an ill-constrained event says little.
    """
    rays, (normals, slips) = readings.rays[0], even_grid(_GRID_DEG)
    sign = np.tanh(2 * (normals @ rays.T) * (slips @ rays.T) / _NODAL_WIDTH)
    likelihood = (1 + (1 - 2 * bad_fraction) * readings.polarity * sign) / 2
    log_posterior = np.log(likelihood).sum(axis=1)
    posterior = np.exp(log_posterior - log_posterior.max())
    as_read = posterior.sum() / (posterior @ (1 / likelihood))
    return np.log((1 - as_read) / as_read)
