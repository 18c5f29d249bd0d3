"""Text files in whatever encoding they were saved."""

import codecs
import gzip
import zlib
from pathlib import Path

from catalog.errors import HypocatError

LARGEST_FILE_BYTES = 2**30


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    try:
        too_large = path.stat().st_size > LARGEST_FILE_BYTES
        content = b"" if too_large else path.read_bytes()
        if content.startswith(b"\x1f\x8b"):
            with gzip.open(path) as packed:
                content = packed.read(LARGEST_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise HypocatError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
    if too_large or len(content) > LARGEST_FILE_BYTES:
        raise HypocatError(f"{path}: larger than the limit of 1 GiB; split it")
    return content


def read_text(path: Path) -> str:
    """UTF-8, UTF-16 or Windows-1252, with every kind of line end turned into a newline."""
    content = read_bytes(path)
    head = content[:200]
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise HypocatError(f"{path}: this is a workbook or a zip archive; save it as CSV")
    if "\0" in text:
        raise HypocatError(f"{path}: not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
