"""Where each miniSEED record lies in a file, so that a slice decodes only the records it needs.

ObsPy decodes them. Its own windowed read parses every header into objects, which for a day file
costs a quarter of decoding it all.
"""

from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

_jit = numba.njit(cache=True, nogil=True)
_SMALLEST_RECORD = 128
_HEADER = 48


@dataclass(frozen=True, eq=False)
class RecordIndex:
    """For each data record with samples, as parallel arrays."""

    offset: NDArray[np.int64]
    length: NDArray[np.int64]
    start_us: NDArray[np.int64]
    end_us: NDArray[np.int64]
    skipped_bytes: int
    """Bytes that are no whole record: a truncated end, or damage."""

    def select(self, content: NDArray[np.uint8], start_us: int, end_us: int) -> list[bytes]:
        """The records that overlap a span, joined into one string for each record length."""
        wanted = (self.end_us > start_us) & (self.start_us < end_us)
        return [
            _gather(content, self.offset[wanted & (self.length == length)], length).tobytes()
            for length in np.unique(self.length[wanted])
        ]

    def checksums(self, content: NDArray[np.uint8]) -> NDArray[np.int64]:
        """One for each record, of all but its sequence number."""
        return np.asarray(_checksums(content, self.offset, self.length))


def index_records(content: NDArray[np.uint8]) -> RecordIndex | None:
    """None unless the content starts like miniSEED with blockette 1000."""
    records, skipped = _scan(content)
    if len(records) == 0:
        return None
    offset, length, start_us, end_us = records[records[:, 3] > records[:, 2]].T.copy()
    return RecordIndex(offset, length, start_us, end_us, skipped)


@_jit
def _scan(content: Any) -> tuple[Any, int]:
    records = np.empty((content.size // _SMALLEST_RECORD + 1, 4), np.int64)
    count = skipped = at = 0
    while at < content.size and (count or at < 65536):
        length, start_us, end_us = _header(content, at)
        if length and at + length <= content.size:
            records[count, 0], records[count, 1] = at, length
            records[count, 2], records[count, 3] = start_us, end_us
            count, at = count + 1, at + length
        else:
            skipped += content[at] != 0 and content[at] != 32  # padding is no damage
            at += 1
    return records[:count], skipped


@_jit
def _integer(content: Any, at: int, size: int, big: bool) -> int:
    """A signed integer of `size` bytes."""
    value = 0
    for k in range(size):
        value = value * 256 + np.int64(content[at + k if big else at + size - 1 - k])
    return value - (1 << 8 * size) if value >= 1 << 8 * size - 1 else value


@_jit
def _header(content: Any, at: int) -> tuple[int, int, int]:
    """Length, start and end of the record at an offset (SEED 2.4, chapter 8); zeros if none."""
    if at + _HEADER + 8 > content.size or content[at + 6] not in (68, 77, 81, 82):  # D M Q R
        return 0, 0, 0
    one, two, four = np.int64(1), np.int64(2), np.int64(4)
    big = 1900 <= 256 * np.int64(content[at + 20]) + content[at + 21] <= 2100
    big = big and content[at + 22] <= 1
    year, day = _integer(content, at + 20, two, big), _integer(content, at + 22, two, big)
    hour, minute, second = content[at + 24], content[at + 25], content[at + 26]
    if not (1900 <= year <= 2100 and 1 <= day <= 366 and hour < 24 and minute < 60 and second < 61):
        return 0, 0, 0
    leap_days = (year - 1969) // 4 - (year - 1901) // 100 + (year - 1601) // 400
    days = 365 * (year - 1970) + leap_days + day - 1
    start_us = (((days * 24 + hour) * 60 + minute) * 60 + second) * 1_000_000
    start_us += 100 * _integer(content, at + 28, two, big)
    if not content[at + 36] & 2:  # the time correction has yet to be applied
        start_us += 100 * _integer(content, at + 40, four, big)
    period_s = 1.0
    for term in (_integer(content, at + 32, two, big), _integer(content, at + 34, two, big)):
        period_s *= 1 / term if term > 0 else -term
    samples = _integer(content, at + 30, two, big) & 0xFFFF
    blockette = _integer(content, at + 46, two, big)
    for _ in range(16):
        if blockette < _HEADER or at + blockette + 8 > content.size:
            break
        if _integer(content, at + blockette, two, big) == 1000:
            exponent = _integer(content, at + blockette + 6, one, big)
            if 7 <= exponent <= 20:
                return 1 << exponent, start_us, start_us + round(samples * period_s * 1e6)
        blockette = _integer(content, at + blockette + 2, two, big)
    return 0, 0, 0


@_jit
def _gather(content: Any, offsets: Any, length: int) -> Any:
    joined = np.empty((offsets.size, length), np.uint8)
    for record in range(offsets.size):
        source = content[offsets[record] : offsets[record] + length]
        for k in range(length):
            joined[record, k] = source[k]
    return joined


@_jit
def _checksums(content: Any, offsets: Any, lengths: Any) -> Any:
    """Each byte is weighted by a pseudo-random number for its place, which vectorizes."""
    weights = np.empty(2**20 if lengths.size and lengths.max() > 8192 else 8192, np.int64)
    state = np.int64(1)
    for k in range(weights.size):
        state = state * 6364136223846793005 + 1442695040888963407
        weights[k] = state ^ (state >> 29)
    sums = np.zeros(offsets.size, np.int64)
    for record in range(offsets.size):
        source = content[offsets[record] + 8 : offsets[record] + lengths[record]]
        total = np.int64(0)
        for k in range(source.size):
            total += weights[k] * source[k]
        sums[record] = total ^ (total >> 31)
    return sums
