"""The matrix's blocks, coloured by the rank that owns them, as a PNG image."""

import struct
import zlib
from base64 import b64encode

import numpy as np

from parbem.arrays import Bools, Ints, offsets_of
from parbem.parallel.plan import Plan
from parbem.parallel.post import owner_of
from parbem.results.report.colours import DISTINCT, channels, swatches
from parbem.results.report.markup import Markup, figure, tag

_PIXELS = 400  # along the longer side
_SMALLEST_OUTLINED = 3  # pixels
_STRENGTHS = (0.16, 0.55, 1.0)  # of a rank's colour: far blocks, their outlines, near blocks


def blocks_figure(plan: Plan) -> Markup:
    near, far = (sum(len(getattr(b, kind)) for b in plan.blocks) for kind in ("near", "far"))
    colours = channels(DISTINCT)[:, None] * np.array(_STRENGTHS)[:, None]
    palette = (colours + 255 * (1 - np.array(_STRENGTHS))[:, None]).astype(np.uint8)
    image = b64encode(_png(block_image(plan), palette.tobytes())).decode()
    ranks = len(plan.bounds) - 1
    names = [f"rank {k}" + ", \u2026" * (k + len(DISTINCT) < ranks) for k in range(ranks)]
    return figure(
        "Blocks of the matrix",
        f"Collocation points down and functions across, in cluster order. {near:,} near blocks "
        f"(dark) are stored in full; {far:,} far blocks (light) are compressed.",
        tag("img", src=f"data:image/png;base64,{image}", alt="the blocks of the matrix"),
        swatches(DISTINCT[:ranks], names[: len(DISTINCT)]),
    )


def block_image(plan: Plan) -> Ints:
    """Per pixel: three times the colour of its row's rank, plus 0, 1 or 2 as in `_STRENGTHS`."""
    rows = int(plan.bounds[-1])
    offsets = offsets_of([blocks.columns.size[0] for blocks in plan.blocks])
    zoom = _PIXELS / max(rows, offsets[-1])
    shape = max(1, round(zoom * rows)), max(1, round(zoom * offsets[-1]))
    kinds = np.zeros(shape, dtype=np.int64)
    for blocks, offset in zip(plan.blocks, offsets, strict=False):
        down = np.rint(zoom * np.stack([blocks.rows.start, blocks.rows.stop])).astype(int)
        across = np.stack([blocks.columns.start, blocks.columns.stop])
        across = np.rint(zoom * (across + offset)).astype(int)
        far = blocks.far[np.diff(down, axis=0)[0, blocks.far[:, 0]] >= _SMALLEST_OUTLINED]
        (top, bottom), (left, right) = down[:, far[:, 0]], across[:, far[:, 1]]
        outlines = _covered(shape, top, top, left, right) | _covered(shape, top, bottom, left, left)
        near = _covered(shape, *down[:, blocks.near[:, 0]], *across[:, blocks.near[:, 1]])
        kinds = np.maximum(kinds, np.maximum(outlines, 2 * near))
    middles = np.minimum((np.arange(shape[0]) + 0.5) / zoom, rows - 1).astype(int)
    return 3 * (owner_of(plan.bounds, middles) % len(DISTINCT))[:, None] + kinds


def _covered(shape: tuple[int, int], top: Ints, bottom: Ints, left: Ints, right: Ints) -> Bools:
    """The pixels of any of the rectangles, each at least one pixel wide and high."""
    top, left = np.minimum(top, shape[0] - 1), np.minimum(left, shape[1] - 1)
    bottom, right = np.clip(bottom, top + 1, shape[0]), np.clip(right, left + 1, shape[1])
    stride, size = shape[1] + 1, (shape[0] + 1) * (shape[1] + 1)
    rising = np.concatenate([top * stride + left, bottom * stride + right])
    falling = np.concatenate([top * stride + right, bottom * stride + left])
    steps = np.bincount(rising, minlength=size) - np.bincount(falling, minlength=size)
    return steps.reshape(-1, stride).cumsum(axis=0).cumsum(axis=1)[:-1, :-1] > 0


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
