"""Band energies in short blocks, and the view of them that the onset models are fitted on."""

import numpy as np

from pickers._jit import Array, jit
from pickers.filters import highpass, lowpass

BLOCK = 10
"""Samples in a block: 0.1 s at 100 Hz."""
BANDS = ((1.5, 3.5), (3.5, 8.0), (8.0, 18.0), (18.0, 40.0))
"""Pass bands in Hz at 100 Hz; they scale with the working rate."""
N_BANDS = len(BANDS)
EDGES = np.array([0, 1, 2, 4, 8, 16, 32, 64, 128])
"""Edges, in blocks, of the windows that double in length away from a candidate onset."""
N_WINDOWS = EDGES.size - 1

_SECTIONS = np.array([(*highpass(low, 100.0), *lowpass(high, 100.0)) for low, high in BANDS])
_TINY = 1e-30


def band_energies(samples: Array) -> tuple[Array, Array]:
    """Mean square in each block and band, and the number of live directions in each block.

    Columns hold the vertical's bands, then the horizontals'. A direction without data follows
    the other one, and where both lack data the last level is held, so a gap has no edges.
    """
    energy = _filter_blocks(samples, _SECTIONS)
    return energy, _bridge_gaps(energy)


@jit
def _filter_blocks(samples: Array, sections: Array) -> Array:
    n_blocks = samples.shape[1] // BLOCK
    energy = np.empty((n_blocks, 2 * N_BANDS), np.float32)
    # One lane for each band and component, so that the inner loop becomes vector instructions.
    lanes = 4 * N_BANDS
    c = np.empty((10, lanes), np.float32)
    for lane in range(lanes):
        for k in range(10):
            c[k, lane] = sections[lane % N_BANDS, k]
    state = np.zeros((4, lanes), np.float32)
    total = np.empty(lanes, np.float32)
    x = np.zeros((BLOCK, lanes), np.float32)
    for block in range(n_blocks):
        for component in range(3):
            for i in range(BLOCK):
                for band in range(N_BANDS):
                    x[i, component * N_BANDS + band] = samples[component, block * BLOCK + i]
        for lane in range(lanes):
            s0, s1, s2, s3 = state[0, lane], state[1, lane], state[2, lane], state[3, lane]
            power = np.float32(0.0)
            for i in range(BLOCK):
                y = c[0, lane] * x[i, lane] + s0
                s0 = c[1, lane] * x[i, lane] + s1 - c[3, lane] * y
                s1 = c[2, lane] * x[i, lane] - c[4, lane] * y
                z = c[5, lane] * y + s2
                s2 = c[6, lane] * y + s3 - c[8, lane] * z
                s3 = c[7, lane] * y - c[9, lane] * z
                power += z * z
            state[0, lane], state[1, lane], state[2, lane], state[3, lane] = s0, s1, s2, s3
            total[lane] = power / BLOCK + _TINY
        for lane in range(lanes):
            if np.isnan(total[lane]):
                for k in range(4):
                    state[k, lane] = 0.0
        for band in range(N_BANDS):
            north, east = total[N_BANDS + band], total[2 * N_BANDS + band]
            north = east if np.isnan(north) else north
            east = north if np.isnan(east) else east
            energy[block, band] = total[band]
            energy[block, N_BANDS + band] = (north + east) / 2
    return energy


@jit
def _bridge_gaps(energy: Array) -> Array:
    n_blocks = energy.shape[0]
    live = np.zeros(n_blocks, np.int8)
    level = np.full(2 * N_BANDS, np.nan)
    for column in range(2 * N_BANDS):
        total, count = 0.0, 0
        for block in range(n_blocks):
            if not np.isnan(energy[block, column]):
                total, count = total + energy[block, column], count + 1
                level[column] = total / count
                if count == 10:
                    break
    for column in range(2 * N_BANDS):
        if np.isnan(level[column]):
            other = level[(column + N_BANDS) % (2 * N_BANDS)]
            level[column] = 1.0 if np.isnan(other) else other
    for block in range(n_blocks):
        vertical, horizontal = not np.isnan(energy[block, 0]), not np.isnan(energy[block, N_BANDS])
        live[block] = int(vertical) + int(horizontal)
        for z in range(N_BANDS):
            h = z + N_BANDS
            if vertical and not horizontal:
                energy[block, h] = energy[block, z] * (level[h] / level[z])
            elif horizontal and not vertical:
                energy[block, z] = energy[block, h] * (level[z] / level[h])
            elif not vertical:
                energy[block, z], energy[block, h] = level[z], level[h]
            level[z] += 0.1 * (energy[block, z] - level[z])
            level[h] += 0.1 * (energy[block, h] - level[h])
    return live


@jit
def window_means(energy: Array, rows: Array, edges: Array) -> Array:
    """Means of `energy` in windows before and after each of `rows`: [row, side, window, column].

    A window that leaves the array is cut, and one wholly outside repeats its inner neighbour.
    """
    n, columns = energy.shape
    means = np.empty((rows.size, 2, edges.size - 1, columns), np.float32)
    for r in range(rows.size):
        for side in range(2):
            for w in range(edges.size - 1):
                first = rows[r] + edges[w] if side else rows[r] - edges[w + 1]
                last = min(first + edges[w + 1] - edges[w], n)
                first = max(first, 0)
                for column in range(columns):
                    if last > first:
                        total = np.float32(0.0)
                        for i in range(first, last):
                            total += energy[i, column]
                        mean = total / (last - first)
                    elif w > 0:
                        mean = means[r, side, w - 1, column]
                    else:
                        mean = energy[min(first, n - 1), column]
                    means[r, side, w, column] = mean + _TINY
    return means


def context_features(energy: Array, live: Array, blocks: Array) -> Array:
    """How the energy changes around the start of each block, whatever the channel's gain."""
    level = np.log10(window_means(energy, blocks, EDGES))
    before = level[:, 0, 2:6].mean(axis=1)
    onset = level[:, 1, :3].mean(axis=1)
    body = level[:, 1, 3:5].mean(axis=1)
    spectra = np.stack([before, onset, body], axis=1)
    vertical, horizontal = spectra[:, :, :N_BANDS], spectra[:, :, N_BANDS:]
    parts = (
        level - before[:, None, None, :],
        vertical - horizontal,
        np.diff(vertical + horizontal, axis=2) / 4,
        (live[blocks] - 1).astype(np.float32),
    )
    return np.arcsinh(np.concatenate([part.reshape(blocks.size, -1) for part in parts], axis=1))
