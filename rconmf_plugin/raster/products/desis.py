"""DESIS: a TIFF whose bands an ENVI header and XML describe, and a raster with a band for each flag."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ...core.base.errors import InputError
from ..base import vsi
from ..reading.source import Source
from .common import dlr
from .common.parts import among, marks_of, open_part, with_clouds, without_clouds
from .common.product import Pick, Product

_SHADOW_AND_CLOUD_BANDS = (0, 5, 6)


def _owns(pick: Pick) -> bool:
    return bool(pick.match("DESIS.*") and dlr.prefix_of(pick))


def _open(pick: Pick) -> Source:
    source, prefix = dlr.open_image(pick, "DESIS"), dlr.prefix_of(pick)
    if source.bands.wavelengths is None or (source.bands.scales == 1).all():
        source = dlr.with_metadata(pick, source, "METADATA.xml")
    if source.lacks_wavelengths:
        header = f"{pick.folder}{prefix}-SPECTRAL_IMAGE.hdr"
        if vsi.is_file(header):
            raise InputError(
                f"{header} is cut short, or is not that of the image. Copy or download it again."
            )
        lack = f"{header} would do as well."
        source = replace(source.noting(lack), lacks_wavelengths=f"{source.lacks_wavelengths} {lack}")
    if file := dlr.image_file(pick, "QL_QUALITY-2"):
        marks = marks_of(partial(open_part, file), source, among(1), _SHADOW_AND_CLOUD_BANDS)
        return with_clouds(source, marks, file)
    return without_clouds(source, f"{prefix}-QL_QUALITY-2.tif")


PRODUCT = Product("DESIS", ("DESIS*-SPECTRAL_IMAGE.tif", "DESIS*-METADATA.xml"), _owns, _open)
