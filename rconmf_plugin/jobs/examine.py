"""One look at an abundance map, which gets as far as its files allow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from .failures import telling
from .inspection import Inspection, Pixel


@dataclass(frozen=True)
class Finding:
    inspection: Inspection | None = None
    pixel: Pixel | None = None
    trouble: str = ""


def examine(
    path: str,
    point: tuple[float, float] | None = None,
    loaded: Sequence[str] = (),
    chosen: str = "",
    known: Inspection | None = None,
) -> Finding:
    """All that can be had of a map and of the pixel at a point, and what stood in the way of the rest.

    `loaded` are the sources of the project's rasters, and `chosen` is where the user says the scene is.
    The `known` inspection is used again while its files are as they were.
    """
    inspection, pixel, troubles = None, None, list[str]()
    with telling(troubles.append):
        if known and known.path == path and known.is_current():
            inspection = known
        else:
            inspection = Inspection(path)
            inspection.find_uncertainty(loaded)
            with telling(troubles.append):
                inspection.find_scene(loaded, chosen)
        pixel = inspection.pixel_at(*point) if point else None
    return Finding(inspection, pixel, "\n".join(troubles))
