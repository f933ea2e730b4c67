"""The matrix's blocks, coloured by the rank that owns them, as a PNG image."""

import struct
import zlib
from base64 import b64encode

import numpy as np

from parbem.arrays import Ints
from parbem.output.report.colours import DISTINCT, channels, swatches
from parbem.output.report.markup import Markup, figure, tag
from parbem.recovery.block_map import BlockMap

_STRENGTHS = (0.16, 0.55, 1.0)  # of a rank's colour: far blocks, their outlines, near blocks


def blocks_figure(blocks: BlockMap) -> Markup:
    kinds, owners, ranks, near, far = blocks
    colours = channels(DISTINCT)[:, None] * np.array(_STRENGTHS)[:, None]
    palette = (colours + 255 * (1 - np.array(_STRENGTHS))[:, None]).astype(np.uint8)
    pixels = len(_STRENGTHS) * (owners % len(DISTINCT))[:, None] + kinds
    image = b64encode(_png(pixels, palette.tobytes())).decode()
    names = [f"rank {k}" + ", \u2026" * (k + len(DISTINCT) < ranks) for k in range(ranks)]
    return figure(
        "Blocks of the matrix",
        f"Rows and columns are in the order of the clusters. {near:,} near blocks "
        f"(dark) are stored in full; {far:,} far blocks (light) are compressed.",
        tag("img", src=f"data:image/png;base64,{image}", alt="the blocks of the matrix"),
        swatches(DISTINCT[:ranks], names[: len(DISTINCT)]),
    )


def _png(indices: Ints, palette: bytes) -> bytes:
    height, width = indices.shape
    lines = np.pad(indices.astype(np.uint8), ((0, 0), (1, 0)))  # each starts with "no filter"
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 3, 0, 0, 0),
        b"PLTE" + palette,
        b"IDAT" + zlib.compress(lines.tobytes(), 3),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
