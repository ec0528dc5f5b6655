"""Reading back what a map says about itself."""

from __future__ import annotations

from .base.gdal_calls import open_dataset, quietly


def read_tags(path: str, domain: str = "") -> dict[str, str]:
    tags = {}
    with quietly():
        tags.update(open_dataset(path).GetMetadata(domain))
    return tags
