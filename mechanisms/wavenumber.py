"""The surface's response to a buried source, one frequency and wavenumber at a time.

Fields vary as exp(s t + i k x), with z down. P-SV motion is (V, U) = (u_x / i, u_z) and its
traction (S, P) = (t_xz / i, t_zz); SH motion is W = u_y. An impedance gives traction from motion.
It is carried toward the source from the free surface and from the half-space, using only decaying
exponentials, so no thickness or wavenumber overflows. Matrices are tuples (11, 12, 21, 22).
"""

import numpy as np

from mechanisms._jit import Array, jit

Matrix = tuple[complex, complex, complex, complex]
_OUT_OF_REACH = 9.0
"""A wave that decays by this exponent on its way down brings nothing back."""


@jit
def _product(a: Matrix, b: Matrix) -> Matrix:
    top = (a[0] * b[0] + a[1] * b[2], a[0] * b[1] + a[1] * b[3])
    return top[0], top[1], a[2] * b[0] + a[3] * b[2], a[2] * b[1] + a[3] * b[3]


@jit
def _inverse(a: Matrix) -> Matrix:
    scale = 1 / (a[0] * a[3] - a[1] * a[2])
    return a[3] * scale, -a[1] * scale, -a[2] * scale, a[0] * scale


@jit
def _sum(a: Matrix, b: Matrix, sign: float) -> Matrix:
    return a[0] + sign * b[0], a[1] + sign * b[1], a[2] + sign * b[2], a[3] + sign * b[3]


@jit
def _mirrored(impedance: Matrix) -> Matrix:
    """The same impedance with z reversed."""
    return -impedance[0], impedance[1], impedance[2], -impedance[3]


@jit
def _root(z: complex) -> complex:
    """The principal square root, four times faster than the library's."""
    larger = np.sqrt((np.sqrt(z.real**2 + z.imag**2) + abs(z.real)) / 2)
    smaller = z.imag / (2 * larger)
    return complex(larger, smaller) if z.real >= 0 else complex(abs(smaller), larger)


@jit
def _radiating(k: float, layer: Array) -> tuple[Matrix, complex, complex, complex]:
    """The impedance of downgoing waves, the vertical wavenumbers, and 1 / (k^2 - their product).

    `layer` holds (s / vp)^2, (s / vs)^2 and the rigidity.
    """
    nu_p, nu_s = _root(k * k + layer[0]), _root(k * k + layer[1])
    scale = 1 / (k * k - nu_p * nu_s)
    inertia = layer[2] * layer[1] * scale
    coupling = k * (2 * layer[2] + inertia)
    return (inertia * nu_p, coupling, coupling, inertia * nu_s), nu_p, nu_s, scale


@jit
def _cross(
    k: float, layer: Array, thickness: float, z: Matrix, z_sh: complex
) -> tuple[Matrix, complex, Matrix, complex]:
    """From a layer's bottom impedances its top ones, and the bottom's motion from the top's."""
    z_down, nu_p, nu_s, scale = _radiating(k, layer)
    z_up, one = _mirrored(z_down), (1 + 0j, 0j, 0j, 1 + 0j)
    e_p, e_s = np.exp(-nu_p * thickness), np.exp(-nu_s * thickness)
    excess = (e_p - e_s) * scale * k
    down = (e_s + k * excess, nu_s * excess, -nu_p * excess, e_p - k * excess)
    up = (down[0], -down[1], -down[2], down[3])
    at_bottom = _product(_inverse(_sum(z_up, z, -1.0)), _sum(z, z_down, -1.0))
    reflected = _product(at_bottom, down)
    at_top = _product(up, reflected)
    to_downgoing = _inverse(_sum(one, at_top, 1.0))
    z_top = _product(_sum(z_down, _product(z_up, at_top), 1.0), to_downgoing)
    transfer = _product(_sum(down, reflected, 1.0), to_downgoing)

    own = layer[2] * nu_s
    incident, returned = own - z_sh, (own + z_sh) * e_s * e_s
    total = 1 / (incident + returned)
    return z_top, own * (returned - incident) * total, transfer, 2 * own * e_s * total


@jit
def _impedance_below(
    k: float, layers: Array, thickness: Array, source: int
) -> tuple[Matrix, complex]:
    deepest, decay = source, 0.0
    while deepest < len(layers) - 1:
        decay += np.sqrt(max(k * k + layers[deepest, 1].real, 0.0)) * thickness[deepest]
        if decay > _OUT_OF_REACH:
            break
        deepest += 1
    z, _, nu_s, _ = _radiating(k, layers[deepest])
    z_sh = -layers[deepest, 2] * nu_s
    for n in range(deepest - 1, source - 1, -1):
        z, z_sh, _, _ = _cross(k, layers[n], thickness[n], z, z_sh)
    return z, z_sh


@jit
def surface_response(
    s: complex, wavenumbers: Array, layers: Array, source: int, response: Array
) -> None:
    """Fill `response` [8, wavenumber] for a source on top of row `source` of `Medium.split_at`.

    Its rows are V and U for unit M_zz; for M_xx; for i M_xz; then W for M_yz, and W / i for M_xy.
    """
    waves = np.empty((len(layers), 3), np.complex128)
    for n in range(len(layers)):
        for phase in range(2):  # constant Q (Kjartansson 1979)
            exponent = np.arctan(1 / layers[n, 4 + phase]) / np.pi
            waves[n, phase] = (s / (layers[n, 1 + phase] * (s / (2 * np.pi)) ** exponent)) ** 2
        waves[n, 2] = layers[n, 3] * s * s / waves[n, 1]
    thickness, rigidity = layers[:, 0].copy(), waves[source, 2]
    modulus = layers[source, 3] * s * s / waves[source, 0]
    for column, k in enumerate(wavenumbers):
        below, below_sh = _impedance_below(k, waves, thickness, source)
        # Upside down, the way from the surface is the way from the half-space.
        above, above_sh, lift, lift_sh = (0j, 0j, 0j, 0j), 0j, (1 + 0j, 0j, 0j, 1 + 0j), 1 + 0j
        for n in range(source):
            above, above_sh, step, step_sh = _cross(k, waves[n], thickness[n], above, above_sh)
            lift, lift_sh = _product(lift, step), lift_sh * step_sh
        lift = (lift[0], -lift[1], -lift[2], lift[3])
        # The surface's motion for a unit jump in traction at the source, and for one in motion.
        pushed = _product(lift, _inverse(_sum(below, _mirrored(above), -1.0)))
        opened = _product(pushed, below)
        for row in range(2):
            squeezed = k * pushed[2 * row]
            vertical = -opened[2 * row + 1] - (modulus - 2 * rigidity) * squeezed
            response[row, column] = vertical / modulus
            response[2 + row, column] = squeezed
            response[4 + row, column] = -opened[2 * row] / rigidity
        pushed_sh = lift_sh / (below_sh + above_sh)
        response[6, column] = -pushed_sh * below_sh / rigidity
        response[7, column] = k * pushed_sh
