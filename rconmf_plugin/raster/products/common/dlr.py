"""EnMAP and DESIS, whose files DLR names alike: one prefix, and an ending for each kind."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ....core.base.errors import InputError
from ...base import vsi
from ...reading.source import Source, open_source
from .parts import numbers, open_part, read_xml
from .product import Pick, read_as, wrong_file

_IMAGE = r"(_COG)?\.(tiff?|geotiff|bsq|bil|bip|jp2)"
_NAME = rf"(?P<prefix>.+)-((SPECTRAL_IMAGE|(?P<preview>QL_[\w-]+?))({_IMAGE}|\.hdr)|(METADATA|HISTORY)\.xml)"
_FILL = -32768


def prefix_of(pick: Pick) -> str:
    """Nothing, for a file that is not named so."""
    match = pick.match(_NAME)
    return match["prefix"] if match else ""


def image_file(pick: Pick, kind: str) -> str | None:
    return next(iter(vsi.beside(pick.file, re.escape(f"{prefix_of(pick)}-{kind}") + _IMAGE)), None)


def open_image(pick: Pick, sensor: str) -> Source:
    """The cube, with what its own file and its header say."""
    prefix, match = prefix_of(pick), pick.match(_NAME)
    image = image_file(pick, "SPECTRAL_IMAGE") or f"{pick.folder}{prefix}-SPECTRAL_IMAGE.TIF"
    if match and match["preview"]:
        raise wrong_file(pick, "flags or a preview", image)
    if image_file(pick, "SPECTRAL_IMAGE_VNIR"):
        raise InputError(
            f"{pick.file} is of Level 1B, whose two detectors do not see the same pixels. Use Level 1C or 2A."
        )
    is_image = pick.match(".*" + _IMAGE)
    source = open_source(pick.path, pick.progress) if is_image else open_part(image)
    if source.bands.dtype == np.int16 and source.bands.nodata[0] is None:
        source = replace(source, bands=source.bands.with_fill(_FILL))
    level = re.search(r"L(1[BC]|2A)-", prefix.upper())
    return read_as(source, f"{sensor} L{level[1]}" if level else sensor, bool(level and level[1] != "2A"))


def with_metadata(pick: Pick, source: Source, ending: str) -> Source:
    """With the wavelengths and the gains of the XML. An image without that still opens."""
    expected = f"{prefix_of(pick)}-{ending}"
    path = next(iter(vsi.beside(pick.file, re.escape(expected))), None)
    if path is None:
        lack = f"{pick.folder}{expected} is missing, and holds the wavelengths. Put it beside the image."
        return (
            source
            if source.bands.wavelengths is not None
            else replace(source.noting(lack), lacks_wavelengths=lack)
        )
    listed = [band for group in read_xml(path).all("bandCharacterisation") for band in group.all("band(ID)?")]
    if len(listed) != source.band_count:
        raise InputError(
            f"{path} describes {len(listed)} bands, but {source.path} has {source.band_count}. "
            "Use both as they were delivered, or give the image another name."
        )
    tags = ("wavelengthCenterOfBand", "FWHMOfBand|wavelengthWidthOfBand", "GainOfBand", "OffsetOfBand")
    centers, widths, gains, offsets = (
        numbers(path, tag, [band.text_of(tag) for band in listed]) for tag in tags
    )
    bands = source.bands.at(centers, widths)
    # Floats have been scaled by their user.
    bands = bands if bands.dtype.kind == "f" else bands.scaled(gains, offsets)
    return replace(source, bands=bands, files=(*source.files, path))
