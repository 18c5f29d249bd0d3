"""miniSEED 2 (SEED manual 2.4, chapter 8): where each record lies, and the usual encodings.

A slice decodes only the records that it needs. ObsPy's windowed read parses every header into
objects, and its decoder takes three times as long, so it gets only the rare encodings.
"""

from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

_jit = numba.njit(cache=True, nogil=True, error_model="numpy")
_SMALLEST_RECORD, _HEADER = 128, 48
_INT16, _INT32, _STEIM1, _STEIM2 = 1, 3, 10, 11
_EXACT_IN_SINGLE = 2**24
CORRUPT, UNUSUAL = 1, 2
"""What `decode` may say of a record."""


@dataclass(frozen=True, eq=False)
class RecordIndex:
    """For each data record with samples, as parallel arrays."""

    offset: NDArray[np.int64]
    length: NDArray[np.int32]
    start_us: NDArray[np.int64]
    end_us: NDArray[np.int64]
    channel: NDArray[np.int32]
    """An index into `seed_ids`."""
    seed_ids: list[str]
    skipped_bytes: int
    """Bytes that are no whole record: a truncated end, or damage."""

    def checksums(self, content: NDArray[np.uint8]) -> NDArray[np.int64]:
        """One for each record, of all but its sequence number."""
        return np.asarray(_checksums(content, self.offset, self.length))


def index_records(content: NDArray[np.uint8]) -> RecordIndex | None:
    """None unless the content starts like miniSEED with blockette 1000."""
    content.flags.writeable = False  # one kind of array, so one compilation
    records, skipped = _scan(content)
    if len(records) == 0:
        return None
    offset, length, start_us, end_us, mark = records[records[:, 3] > records[:, 2]].T.copy()
    _, firsts, channel = np.unique(mark, return_index=True, return_inverse=True)
    names = [_seed_id(content[at + 8 : at + 20].tobytes()) for at in offset[firsts]]
    small = (length.astype(np.int32), channel.astype(np.int32))
    return RecordIndex(offset, small[0], start_us, end_us, small[1], names, skipped)


def _seed_id(codes: bytes) -> str:
    text = "".join(
        c if c.isprintable() and c != "." else "_"
        for c in codes.replace(b"\0", b" ").decode("latin-1")
    )
    return ".".join(part.replace(" ", "") for part in (text[10:], text[:5], text[5:7], text[7:10]))


@_jit
def _scan(content: Any) -> tuple[Any, int]:
    records = np.empty((content.size // _SMALLEST_RECORD + 1, 5), np.int64)
    count = skipped = at = 0
    while at < content.size and (count or at < 65536):
        length, start_us, rate_hz, samples, _, _ = _header(content, np.int64(at))
        if length and at + length <= content.size:
            mark = 0
            for code in content[at + 8 : at + 20]:
                mark = mark * 1_000_003 + code
            records[count, 0], records[count, 1], records[count, 4] = at, length, mark
            records[count, 2] = start_us
            records[count, 3] = start_us + (round(samples * 1e6 / rate_hz) if rate_hz > 1e-6 else 0)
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
def _header(content: Any, at: int) -> tuple[int, int, float, int, int, int]:
    """Length, start, rate, samples, offset of the data and encoding; zeros if there is no record.

    Little-endian data get encoding -1.
    """
    nothing = (0, 0, 0.0, 0, 0, 0)
    if at + _HEADER + 8 > content.size or content[at + 6] not in (68, 77, 81, 82):  # D M Q R
        return nothing
    one, two, four = np.int64(1), np.int64(2), np.int64(4)
    big = 1900 <= 256 * np.int64(content[at + 20]) + content[at + 21] <= 2100
    big = big and content[at + 22] <= 1
    year, day = _integer(content, at + 20, two, big), _integer(content, at + 22, two, big)
    hour, minute, second = content[at + 24], content[at + 25], content[at + 26]
    if not (1900 <= year <= 2100 and 1 <= day <= 366 and hour < 24 and minute < 60 and second < 61):
        return nothing
    leap_days = (year - 1969) // 4 - (year - 1901) // 100 + (year - 1601) // 400
    days = 365 * (year - 1970) + leap_days + day - 1
    start_us = (((days * 24 + hour) * 60 + minute) * 60 + second) * 1_000_000
    start_us += 100 * _integer(content, at + 28, two, big)
    if not content[at + 36] & 2:  # the time correction has yet to be applied
        start_us += 100 * _integer(content, at + 40, four, big)
    rate_hz = 1.0
    for term in (_integer(content, at + 32, two, big), _integer(content, at + 34, two, big)):
        rate_hz = rate_hz * term if term >= 0 else rate_hz / -term
    length = encoding = 0
    blockette = _integer(content, at + 46, two, big)
    for _ in range(16):
        if blockette < _HEADER or at + blockette + 8 > content.size:
            break
        kind, body = _integer(content, at + blockette, two, big), at + blockette + 4
        if kind == 1000 and 7 <= content[body + 2] <= 20:
            length, encoding = (
                1 << content[body + 2],
                np.int64(content[body]) if content[body + 1] else -1,
            )
        elif kind == 1001:
            start_us += _integer(content, body + 1, one, big)
        elif kind == 100:  # the true rate, a float
            bits = _integer(content, body, four, big)
            rate_hz = (1 + (bits & 0x7FFFFF) / 2**23) * 2.0 ** ((bits >> 23) - 127)
        blockette = _integer(content, at + blockette + 2, two, big)
    samples, data = (
        _integer(content, at + 30, two, big) & 0xFFFF,
        _integer(content, at + 44, two, big),
    )
    return length, start_us, rate_hz, samples, data, encoding


def _packings() -> NDArray[np.int64]:
    """[Steim 1 or 2, 4 * code + top two bits]: how many differences a word holds, and their width."""
    first = [(0, 1)] * 4 + [(4, 8)] * 4 + [(2, 16)] * 4 + [(1, 32)] * 4
    second = [*first[:8], (0, 1), (1, 30), (2, 15), (3, 10), (5, 6), (6, 5), (7, 4), (0, 1)]
    return np.array([first, second])


_PACKINGS = _packings()


@_jit
def _unpack_steim(words: Any, version: int, values: Any, count: int) -> bool:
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


@_jit
def _swapped(word: int) -> int:
    word = np.int64(word)
    return (word >> 24) | (word >> 8 & 0xFF00) | (word << 8 & 0xFF0000) | (word << 24 & 0xFF000000)


@_jit
def decode(content: Any, offsets: Any) -> tuple[Any, Any, Any]:
    """The samples of some records end to end, in single precision; a row for each record of its
    start, first sample, count and fault; and their rates."""
    table, rates = np.zeros((offsets.size, 4), np.int64), np.empty(offsets.size)
    total = 0
    for at in offsets:
        total += _header(content, at)[3]
    samples, values = np.empty(total, np.float32), np.empty(2**16 + 128, np.int32)
    first = 0
    for record, at in enumerate(offsets):
        length, start_us, rates[record], count, data, encoding = _header(content, at)
        body, fault = content[at + data : at + length], 0
        if not _HEADER <= data < length or at + length > content.size:
            fault = CORRUPT
        elif encoding in (_STEIM1, _STEIM2):
            words = body[: body.size // 64 * 64].view(np.uint32)
            fault = 0 if _unpack_steim(words, encoding - _STEIM1, values, count) else CORRUPT
        elif encoding in (_INT16, _INT32) and count * (encoding + 1) <= body.size:
            for i in range(count):
                values[i] = _integer(body, i * (encoding + 1), encoding + 1, encoding > 0)
        else:
            fault = UNUSUAL
        if not fault:
            own, inexact = samples[first : first + count], 0
            for i in range(count):
                own[i] = values[i]
                inexact += abs(own[i]) >= _EXACT_IN_SINGLE
            fault = UNUSUAL if inexact else 0
        table[record, 0], table[record, 1], table[record, 2] = start_us, first, count
        table[record, 3], first = fault, first + count
    return samples, table, rates


@_jit
def run_starts(table: Any, rates: Any) -> Any:
    """Whether each record of `decode` is off the time grid of the run of records before it."""
    starts, head = np.ones(len(table), np.bool_), 0
    for k in range(1, len(table)):
        lag = (table[k, 0] - table[head, 0]) * rates[head] / 1e6 - (table[k, 1] - table[head, 1])
        on_grid = abs(lag) < 0.5 and abs(rates[k] / rates[head] - 1) < 1e-4
        starts[k] = not on_grid or table[k, 3] > 0 or table[k - 1, 3] > 0
        head = k if starts[k] else head
    return starts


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
