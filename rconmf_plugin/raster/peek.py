"""A quick look into a raster: its metadata, or one pixel. No file is left open."""

from __future__ import annotations

from contextlib import closing

import numpy as np

from .base.gdal_calls import open_dataset, quietly
from .base.grid import Window
from .reading.source import Reader, Source


def read_tags(path: str, domain: str = "") -> dict[str, str]:
    tags = {}
    with quietly():
        tags.update(open_dataset(path).GetMetadata(domain))
    return tags


def read_pixel(source: Source, column: int, row: int, bands: np.ndarray | None = None) -> np.ndarray:
    """The values of these 0-based bands, or of all, in physical units."""
    bands = np.arange(source.band_count) if bands is None else bands
    with closing(Reader(source, bands)) as reader:
        raw, _ = reader.read(Window(column, row, 1, 1))
    return source.bands.physical(raw, bands)[:, 0].astype(float)
