"""miniSEED 2 (SEED manual 2.4, chapter 8): where each record lies, and what its header says.

A slice decodes only the records that it needs, while ObsPy's windowed read parses every header
into objects. Nothing here is bounds-checked, so each offset is checked before it is followed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

_Function = TypeVar("_Function", bound=Callable[..., Any])

LONGEST_RECORD = 2**20
_SMALLEST_RECORD, _HEADER = 128, 48
_SEARCHED_FOR_FIRST = 2**20
OFFSET, LENGTH, START_US, END_US, COUNT, DATA, ENCODING, BIG_ENDIAN, _MARK = range(9)
"""The columns of `RecordIndex.headers`."""


def jit(function: _Function) -> _Function:
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


@dataclass(frozen=True, eq=False)
class RecordIndex:
    """For each data record with samples, as parallel arrays."""

    headers: NDArray[np.int64]
    rate_hz: NDArray[np.float64]
    channel: NDArray[np.int64]
    """An index into `seed_ids`."""
    seed_ids: list[str]
    skipped_bytes: int
    """Bytes that are neither a whole record nor padding: a truncated end, or damage."""
    scanned_bytes: int

    @property
    def offset(self) -> NDArray[np.int64]:
        return self.headers[:, OFFSET]

    @property
    def length(self) -> NDArray[np.int64]:
        return self.headers[:, LENGTH]

    @property
    def start_us(self) -> NDArray[np.int64]:
        return self.headers[:, START_US]

    @property
    def end_us(self) -> NDArray[np.int64]:
        return self.headers[:, END_US]

    def checksums(self, content: NDArray[np.uint8]) -> NDArray[np.int64]:
        """One for each record, of all but its sequence number."""
        return np.asarray(_checksums(content, self.headers))


def index_records(content: NDArray[np.uint8]) -> RecordIndex | None:
    """None unless the content starts like miniSEED with blockette 1000."""
    return index_part(content, content.size, is_first=True)


def index_part(content: NDArray[np.uint8], stop: int, *, is_first: bool) -> RecordIndex | None:
    """The records that begin before `stop`. The next part begins at `scanned_bytes`."""
    content.flags.writeable = False  # one kind of array, so one compilation
    headers, rates, skipped, scanned = _scan(content, stop, is_first)
    if is_first and len(headers) == 0:
        return None
    has_samples = headers[:, END_US] > headers[:, START_US]
    headers, rates = headers[has_samples], rates[has_samples]
    _, firsts, channel = np.unique(headers[:, _MARK], return_index=True, return_inverse=True)
    names = [_seed_id(content[at + 8 : at + 20].tobytes()) for at in headers[firsts, OFFSET]]
    return RecordIndex(headers, rates, channel, names, skipped, scanned)


def _seed_id(codes: bytes) -> str:
    text = "".join(
        c if c.isprintable() and c != "." else "_"
        for c in codes.replace(b"\0", b" ").decode("latin-1")
    )
    return ".".join(part.replace(" ", "") for part in (text[10:], text[:5], text[5:7], text[7:10]))


@jit
def _scan(content: Any, stop: int, is_first: bool) -> tuple[Any, Any, int, int]:
    most = stop // _SMALLEST_RECORD + 1
    headers, rates = np.empty((most, 9), np.int64), np.empty(most)
    count = skipped = 0
    at: Any = np.int64(0)  # a literal 0 would have the callees compiled twice
    while at < stop and (count or not is_first or at < _SEARCHED_FOR_FIRST):
        length = 0
        if at + _SMALLEST_RECORD <= content.size and _is_quality(content[at + 6]):
            length, start_us, rate_hz, samples, data, encoding, big = _header(content, at)
        if length and at + length <= content.size and not _is_cut(content, at, length):
            mark = 0
            for k in range(at + 8, at + 20):
                mark = mark * 1_000_003 + content[k]
            end_us = start_us + (round(samples * 1e6 / rate_hz) if rate_hz > 1e-6 else 0)
            row = (at, length, start_us, end_us, samples, data, encoding, big, mark)
            for k in range(9):
                headers[count, k] = row[k]
            if count == 0 and is_first and content[6] == 86:  # V: full SEED's control headers
                skipped = 0
            rates[count], count, at = rate_hz, count + 1, at + length
        else:
            byte = content[at]  # blank records, numbered or not, are no damage
            skipped += byte != 0 and byte != 32 and not 48 <= byte <= 57
            at += 1
    return headers[:count], rates[:count], skipped, at


@jit
def _is_quality(byte: int) -> bool:
    return byte == 68 or byte == 77 or byte == 81 or byte == 82  # D M Q R


@jit
def _is_cut(content: Any, at: int, length: int) -> bool:
    """Whether another record begins inside this one, as when a writer was killed and went on."""
    end = at + length
    in_step = end == content.size or _header(content, end)[0] > 0
    step = _SMALLEST_RECORD if in_step else 1
    for inner in range(at + step, min(end, content.size - 6), step):
        if _is_quality(content[inner + 6]) and _header(content, inner)[0]:
            return True
    return False


@jit
def _unsigned(content: Any, at: int, big: bool) -> int:
    """Of two bytes."""
    first, second = np.int64(content[at]), np.int64(content[at + 1])
    return int(first << 8 | second if big else second << 8 | first)


@jit
def _signed(value: Any, sign_bit: Any) -> Any:
    return (np.int64(value) ^ sign_bit) - sign_bit


@jit
def _long(content: Any, at: int, big: bool) -> Any:
    """Signed, of four bytes."""
    first, second = _unsigned(content, at, big), _unsigned(content, at + 2, big)
    return _signed(first << 16 | second if big else second << 16 | first, 2**31)


@jit
def _header(content: Any, at: int) -> tuple[int, int, float, int, int, int, int]:
    """Length, start, rate, samples, and the data's offset, encoding and byte order; or zeros."""
    nothing = (0, 0, 0.0, 0, 0, 0, 0)
    if at + _HEADER + 8 > content.size or not _is_quality(content[at + 6]):
        return nothing
    big = 1900 <= 256 * np.int64(content[at + 20]) + content[at + 21] <= 2100
    big = big and content[at + 22] <= 1
    year, day = _unsigned(content, at + 20, big), _unsigned(content, at + 22, big)
    hour, minute, second = content[at + 24], content[at + 25], content[at + 26]
    if not (1900 <= year <= 2100 and 1 <= day <= 366 and hour < 24 and minute < 60 and second < 61):
        return nothing
    leap_days = (year - 1969) // 4 - (year - 1901) // 100 + (year - 1601) // 400
    days = 365 * (year - 1970) + leap_days + day - 1
    start_us = (((days * 24 + hour) * 60 + minute) * 60 + second) * 1_000_000
    start_us += 100 * _unsigned(content, at + 28, big)
    if not content[at + 36] & 2:  # the time correction has yet to be applied
        start_us += 100 * _long(content, at + 40, big)
    factor = _signed(_unsigned(content, at + 32, big), 2**15)
    multiplier = _signed(_unsigned(content, at + 34, big), 2**15)
    rate_hz = float(factor) if factor >= 0 else -1 / factor
    if multiplier:  # some loggers leave it zero
        rate_hz = rate_hz * multiplier if multiplier > 0 else -rate_hz / multiplier
    length = encoding = big_data = microseconds = 0
    blockette, free = _unsigned(content, at + 46, big), _HEADER
    for _ in range(255):
        if blockette < free or at + blockette + 8 > content.size or 0 < length < blockette + 8:
            break
        kind, body = _unsigned(content, at + blockette, big), at + blockette + 4
        if kind == 1000 and 7 <= content[body + 2] <= 20:
            length, encoding = 1 << content[body + 2], int(np.int64(content[body]))
            big_data = 1 if content[body + 1] else 0
        elif kind == 1001:
            microseconds = _signed(content[body + 1], 2**7)
        elif kind == 100 and 0 < _long(content, body, big) < 0x7F800000:  # the true rate, a float
            bits = _long(content, body, big)
            rate_hz = (1 + (bits & 0x7FFFFF) / 2**23) * 2.0 ** ((bits >> 23) - 127)
        blockette, free = _unsigned(content, at + blockette + 2, big), blockette + 4
    samples, data = _unsigned(content, at + 30, big), _unsigned(content, at + 44, big)
    data = data if data >= free else 0
    return length, start_us + microseconds, rate_hz, samples, data, encoding, big_data


@jit
def _checksums(content: Any, headers: Any) -> Any:
    """Each byte is weighted by a pseudo-random number for its place, which vectorizes."""
    weights = np.empty(headers[:, LENGTH].max() if len(headers) else 0, np.int64)
    state = np.int64(1)
    for k in range(weights.size):
        state = state * 6364136223846793005 + 1442695040888963407
        weights[k] = state ^ (state >> 29)
    sums = np.zeros(len(headers), np.int64)
    for record in range(len(headers)):
        at = headers[record, OFFSET]
        source = content[at + 8 : at + headers[record, LENGTH]]
        total = np.int64(0)
        for k in range(source.size):
            total += weights[k] * source[k]
        sums[record] = total ^ (total >> 31)
    return sums
