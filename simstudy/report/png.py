"""Writing pixels as a PNG file.

Pillow tries every PNG filter on every row, which is most of its time. With no filter the pixels
are the same, and most charts are a tenth or so larger; one of thin bars can be twice as large.
"""

import struct
import zlib

import numpy as np
from numpy.typing import NDArray

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_RGBA = 6  # the colour type
_NO_FILTER = b"\0"  # opens each row
_PER_METRE = 1  # the unit of the resolution
_EFFORT = 3  # the last of zlib's quick levels


def to_png(pixels: NDArray[np.uint8], dpi: int) -> bytes:
    """The file for an array of shape (height, width, 4): red, green, blue and opacity."""
    height, width, _ = pixels.shape
    stream = zlib.compressobj(_EFFORT)
    rows = [stream.compress(_NO_FILTER + row.tobytes()) for row in pixels]
    resolution = round(dpi / 0.0254)
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", width, height, 8, _RGBA, 0, 0, 0),
        b"pHYs": struct.pack(">IIB", resolution, resolution, _PER_METRE),
        b"IDAT": b"".join([*rows, stream.flush()]),
        b"IEND": b"",
    }
    return _SIGNATURE + b"".join(_chunk(kind, data) for kind, data in chunks.items())


def _chunk(kind: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
