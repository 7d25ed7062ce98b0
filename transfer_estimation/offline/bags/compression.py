"""Decompression that gives whatever precedes a cut or a damaged byte."""

from __future__ import annotations

from collections.abc import Iterator
from io import BytesIO
from typing import IO, Any

from transfer_estimation.errors import InputError

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
#: No chunk or message is believed to be larger than this.
LARGEST_RECORD = 1 << 30
_STEP = 1 << 16


def pieces(file: IO[bytes], method: str) -> Iterator[bytes]:
    """The decompressed content, in small pieces, up to its end or the first damage."""
    reader: Any
    errors: tuple[type[Exception], ...] = (EOFError, OSError, RuntimeError)
    if method == "zstd":
        import zstandard

        reader = zstandard.ZstdDecompressor().stream_reader(file, read_across_frames=True)
        errors = (zstandard.ZstdError,)
    elif method == "lz4":
        import lz4.frame

        reader = lz4.frame.open(file)
    elif method == "bz2":
        import bz2

        reader = bz2.BZ2File(file)
    else:
        raise InputError(f"its compression {method[:20]!r} is unknown; zstd, lz4 and bz2 are read")
    try:
        while piece := reader.read1(_STEP):
            yield piece
    except errors:
        return  # callers compare the size with what the file declares


def decompress(data: bytes, method: str, size: int = LARGEST_RECORD) -> bytes:
    """As much as can be decompressed, stopping soon after ``size`` bytes."""
    if method in ("", "none"):
        return data
    content = BytesIO()
    for piece in pieces(BytesIO(data), method):
        content.write(piece)
        if content.tell() >= min(size, LARGEST_RECORD):
            break
    return content.getvalue()
