"""EnMAP Level 1C and 2A: an image, XML that describes its bands, and a raster for each flag."""

from __future__ import annotations

from functools import partial

from ..reading.source import Source
from .common import dlr
from .common.parts import among, marks_of, open_part, with_clouds, with_faults, without_clouds
from .common.product import Pick, Product

_CLOUDS = {"CLOUD": among(1), "CLOUDSHADOW": among(1), "CIRRUS": among(1, 2, 3)}
_BACKGROUND = among(3)


def _owns(pick: Pick) -> bool:
    return bool(dlr.prefix_of(pick) and (pick.match("ENMAP.*") or dlr.image_file(pick, "SPECTRAL_IMAGE")))


def _open(pick: Pick) -> Source:
    source = dlr.with_metadata(pick, dlr.open_image(pick, "EnMAP"), "METADATA.XML")
    if file := dlr.image_file(pick, "QL_QUALITY_CLASSES"):
        source = with_faults(source, marks_of(partial(open_part, file), source, _BACKGROUND), file)
    absent = []
    for kind, test in _CLOUDS.items():
        if file := dlr.image_file(pick, f"QL_QUALITY_{kind}"):
            source = with_clouds(source, marks_of(partial(open_part, file), source, test), file)
        else:
            absent.append(f"-QL_QUALITY_{kind}.TIF")
    return without_clouds(source, dlr.prefix_of(pick) + " or ".join(absent)) if absent else source


PRODUCT = Product("EnMAP", ("ENMAP*-METADATA.XML", "ENMAP*-SPECTRAL_IMAGE*"), _owns, _open)
