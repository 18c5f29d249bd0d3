"""The samples in miniSEED records (SEED manual 2.4, blockette 1000 and appendix B).

Integers, floats and Steim's two compressions are decoded here, so that a corrupt record costs only
itself.
"""

import io
import threading
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from catalog.waveforms.miniseed import (
    BIG_ENDIAN,
    COUNT,
    DATA,
    ENCODING,
    LENGTH,
    OFFSET,
    START_US,
    jit,
)

LIBMSEED = threading.Lock()
"""It keeps its error handlers in global variables."""

_STEIM1, _STEIM2 = 10, 11
_PLAIN = {1: "i2", 3: "i4", 4: "f4", 5: "f8"}
_HISTORIC = {12: 3, 13: 2, 14: 2, 16: 2, 30: 2, 32: 2}
"""Bytes a sample of GEOSCOPE, CDSN, SRO and DWWSSN, which ObsPy decodes."""
_SAMPLES_PER_BYTE = np.zeros(256)
_SAMPLES_PER_BYTE[[_STEIM1, _STEIM2]] = 1, 1.75
_SAMPLES_PER_BYTE[list(_PLAIN)] = [1 / int(kind[1]) for kind in _PLAIN.values()]
_SAMPLES_PER_BYTE[list(_HISTORIC)] = [1 / size for size in _HISTORIC.values()]
_EXACT_IN_SINGLE, _LARGEST = 2**24, 1e30


def decode(content: NDArray[np.uint8], headers: Any, rates: Any) -> list[tuple[int, float, Any]]:
    """Start, rate and samples of each unbroken run of records. Corrupt ones are left out."""
    # Before anything is allocated, since a header may claim any number of samples.
    room = (headers[:, LENGTH] - headers[:, DATA]) * _SAMPLES_PER_BYTE[headers[:, ENCODING]]
    fits = (headers[:, DATA] > 0) & (headers[:, COUNT] <= room + 1e-6)
    headers, rates = headers[fits], rates[fits]
    firsts = np.append(0, np.cumsum(headers[:, COUNT]))
    others = np.flatnonzero((headers[:, ENCODING] < _STEIM1) | (headers[:, ENCODING] > _STEIM2))
    samples: NDArray[Any] = np.empty(firsts[-1], np.float32)
    sound, is_exact = _decode_steim(content, headers, firsts, samples)
    if others.size or not is_exact:
        samples = np.zeros(firsts[-1])
        _decode_steim(content, headers, firsts, samples)
        for k, header in zip(others.tolist(), headers[others].tolist()):
            sound[k] = _decode_other(content, header, samples[firsts[k] : firsts[k + 1]])
        samples = as_floats(samples)
    heads = np.flatnonzero(_run_starts(headers, firsts, rates, sound)).tolist()
    return [
        (int(headers[k, START_US]), float(rates[k]), samples[firsts[k] : firsts[following]])
        for k, following in zip(heads, [*heads[1:], len(headers)])
        if sound[k]
    ]


def as_floats(samples: NDArray[Any]) -> NDArray[Any]:
    """In single precision, which is faster, unless it would lose the signal on a large offset.

    What no sensor can have measured becomes NaN.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        single = samples.astype(np.float32)
        known = np.abs(single) < _LARGEST
        floats = samples.astype(np.float64) if np.any((single != samples) & known) else single
    floats[~known] = np.nan
    return floats


def _decode_other(content: NDArray[np.uint8], header: list[int], out: NDArray[Any]) -> bool:
    record = content[header[OFFSET] : header[OFFSET] + header[LENGTH]]
    if kind := _PLAIN.get(header[ENCODING]):
        with np.errstate(invalid="ignore"):
            out[:] = np.frombuffer(record, "<>"[header[BIG_ENDIAN]] + kind, out.size, header[DATA])
        return True
    from obspy.io.mseed.core import _read_mseed

    try:
        with LIBMSEED, warnings.catch_warnings(action="ignore"):
            (trace,) = _read_mseed(io.BytesIO(record.tobytes()))
        out[:] = trace.data.reshape(out.shape)
    except Exception:  # libmseed's errors have no common class
        return False
    return True


def _packings() -> NDArray[np.int64]:
    """[Steim 1 or 2, 4 * code + top two bits]: the differences in a word, and their width."""
    first = [(0, 1)] * 4 + [(4, 8)] * 4 + [(2, 16)] * 4 + [(1, 32)] * 4
    second = [*first[:8], (0, 1), (1, 30), (2, 15), (3, 10), (5, 6), (6, 5), (7, 4), (0, 1)]
    return np.array([first, second])


_PACKINGS = _packings()


@jit
def _decode_steim(content: Any, headers: Any, firsts: Any, samples: Any) -> tuple[Any, bool]:
    """Which records were sound Steim, and whether single precision holds their samples."""
    sound, inexact = np.zeros(len(headers), np.bool_), 0
    values = np.empty(2**16 + 128, np.int32)  # a frame may overshoot the count by 111
    for record in range(len(headers)):
        at, count = headers[record, OFFSET], headers[record, COUNT]
        version = headers[record, ENCODING] - _STEIM1
        if 0 <= version <= 1:
            body = content[at + headers[record, DATA] : at + headers[record, LENGTH]]
            body = body[: body.size // 64 * 64]
            if headers[record, BIG_ENDIAN]:
                sound[record] = _unpack(body.view(np.uint32), version, values, count)
            else:
                sound[record] = _unpack(_as_big_endian(body, version), version, values, count)
        if sound[record]:
            own = samples[firsts[record] : firsts[record + 1]]
            for i in range(count):
                own[i] = values[i]
                inexact += abs(own[i]) >= _EXACT_IN_SINGLE
    return sound, inexact == 0


@jit
def _as_big_endian(body: Any, version: int) -> Any:
    """Differences of one byte keep their order, and those of two are turned one by one."""
    turned = np.empty(body.size, np.uint8)
    for at in range(0, body.size, 4):
        k = at % 64 // 4
        code = body[at - 4 * k + 3 - k // 4] >> 6 - 2 * (k % 4) & 3 if k else 0
        flip = 0 if code == 1 else 1 if code == 2 and version == 0 else 3
        for j in range(4):
            turned[at + j] = body[at + (j ^ flip)]
    return turned.view(np.uint32)


@jit
def _unpack(words: Any, version: int, values: Any, count: int) -> bool:
    """Whether the frames hold `count` samples that end on the stated last one."""
    packings, n = _PACKINGS[version], 0
    for frame in range(0, words.size - 15, 16):
        codes = _swapped(words[frame])
        for k in range(3 if frame == 0 else 1, 16):
            word = _swapped(words[frame + k])
            kind = (codes >> 30 - 2 * k & 3) * 4 + (word >> 30)
            held, width = packings[kind, 0], packings[kind, 1]
            rest, drop = word << 64 - width * max(held, 1), 64 - width
            for j in range(7):  # always the most: a branch on the number would be mispredicted
                values[np.uint64(n + j)] = rest >> drop
                rest <<= width
            n += held
        if n >= count:
            values[0] = level = np.int32(_swapped(words[1]))
            for i in range(1, count):
                level = np.int32(level + values[np.uint64(i)])
                values[np.uint64(i)] = level
            return bool(level == np.int32(_swapped(words[2])))
    return False


@jit
def _swapped(word: Any) -> Any:
    word = np.int64(word)
    return (word >> 24) | (word >> 8 & 0xFF00) | (word << 8 & 0xFF0000) | (word << 24 & 0xFF000000)


@jit
def _run_starts(headers: Any, firsts: Any, rates: Any, sound: Any) -> Any:
    """Whether each record is off the time grid of the run of records before it."""
    starts, head = np.ones(len(headers), np.bool_), 0
    for k in range(1, len(headers)):
        position = (headers[k, START_US] - headers[head, START_US]) * rates[head] / 1e6
        lag = position - (firsts[k] - firsts[head])
        on_grid = abs(lag) < 0.5 and abs(rates[k] / rates[head] - 1) < 1e-4
        starts[k] = not (on_grid and sound[k] and sound[k - 1])
        head = k if starts[k] else head
    return starts
