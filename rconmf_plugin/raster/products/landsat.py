"""Landsat 4 to 9, Collection 2: a text of metadata that names a TIFF for each band, and one of flags."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.base.errors import InputError
from ...files.text import decode_text
from ..base import vsi
from ..reading.source import Source
from ..reading.stack import stacked
from .common.parts import Test, inside, marks_of, numbers, open_part, with_clouds, with_faults
from .common.product import Pick, Product, read_as, wrong_file

# The edges of each reflective band in nm, by its number. The metadata does not have them.
_OLI = {
    1: (435, 451),
    2: (452, 512),
    3: (533, 590),
    4: (636, 673),
    5: (851, 879),
    6: (1566, 1651),
    7: (2107, 2294),
}
_ETM = {1: (450, 520), 2: (520, 600), 3: (630, 690), 4: (770, 900), 5: (1550, 1750), 7: (2090, 2350)}
_TM = {1: (450, 520), 2: (520, 600), 3: (630, 690), 4: (760, 900), 5: (1550, 1750), 7: (2080, 2350)}
_SENSORS = {"OLI_TIRS": _OLI, "OLI": _OLI, "ETM": _ETM, "TM": _TM}
_SCENE = r"L[COTE]0\d_L[12][A-Z]{2}_\d{6}_\d{8}_\d{8}_\d\d_[A-Z\d]{2}"
_MASKS = r"((SR_|ST_)?QA(_[A-Z]+)?|SR_CLOUD_QA|SR_ATMOS_OPACITY|ST_[A-Z\d]+)\.tif"
_NAME = rf"(?P<scene>{_SCENE})_((SR_)?B\d+\.tif|ANG\.txt|MTL\.(xml|json)|(?P<mask>{_MASKS}))|.*MTL\.txt"
_FILL_BIT, _CLOUD_BITS = 0b1, 0b11110  # Dilated cloud, cirrus, cloud and shadow.


def _owns(pick: Pick) -> bool:
    return bool(pick.match(_NAME))


def _open(pick: Pick) -> Source:
    match = pick.match(_NAME)
    path = inside(pick.file, f"{match['scene']}_MTL.txt") if match and match["scene"] else pick.file
    if match and match["mask"]:
        raise wrong_file(pick, "flags or temperatures", path)
    groups = _groups(path)
    contents = groups.get("PRODUCT_CONTENTS", {})
    edges = _SENSORS.get(groups.get("IMAGE_ATTRIBUTES", {}).get("SENSOR_ID", ""), {})
    names = [contents.get(f"FILE_NAME_BAND_{band}", "") for band in edges]
    if not (names and all(names)):
        raise InputError(
            f"{path} is cut short, or does not name the bands of a Landsat TM, ETM+ or OLI product of "
            "Collection 2. Download the scene again."
        )
    source = stacked(path, [open_part(inside(path, name)) for name in names])
    if source.band_count != len(names):
        raise InputError(f"{path} names images of more than one band. Download the scene again.")
    # The keys come again for Level 1, with other values.
    is_radiance = contents.get("PROCESSING_LEVEL", "").startswith("L1")
    group = "LEVEL1_RADIOMETRIC_RESCALING" if is_radiance else "LEVEL2_SURFACE_REFLECTANCE_PARAMETERS"
    keys = (f"{'RADIANCE' if is_radiance else 'REFLECTANCE'}_{kind}_BAND" for kind in ("MULT", "ADD"))
    gains, offsets = (
        numbers(path, key, [groups.get(group, {}).get(f"{key}_{b}") for b in edges]) for key in keys
    )
    low, high = np.array(list(edges.values()), float).T
    bands = source.bands.at((low + high) / 2, high - low).scaled(gains, offsets).with_fill(None)
    bands = replace(bands, names=tuple(f"B{band}" for band in edges), invalid=((-np.inf, 0.0),))
    source = replace(source, bands=bands, files=(path, *source.files))
    if name := contents.get("FILE_NAME_QUALITY_L1_PIXEL"):
        quality = inside(path, name)
        marks = partial(marks_of, partial(open_part, quality), source)
        source = with_clouds(source, marks(_any_of(_CLOUD_BITS)), quality)
        source = with_faults(source, marks(_any_of(_FILL_BIT))) if vsi.is_file(quality) else source
    return read_as(source, f"Landsat Level {1 if is_radiance else 2}", is_radiance)


def _groups(path: str) -> dict[str, dict[str, str]]:
    """The items of each group that is closed."""
    groups: dict[str, dict[str, str]] = {}
    items: dict[str, str] = {}
    for line in decode_text(vsi.read_bytes(path), path).split("\n"):
        key, _, value = (part.strip().strip('"') for part in line.partition("="))
        if key == "END_GROUP":
            groups.setdefault(value, items)
        items = {} if key in ("GROUP", "END_GROUP") else items
        items[key] = value
    return groups


def _any_of(bits: int) -> Test:
    return lambda raw: (raw[0].astype(np.uint16, copy=False) & bits) != 0


PRODUCT = Product("Landsat", ("*_MTL.txt", "L*_SR_B1.TIF"), _owns, _open)
