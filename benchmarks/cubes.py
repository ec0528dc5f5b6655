"""The large files of the speed benchmark: the paper's protocol, as int16 × 10000."""

from __future__ import annotations

from pathlib import Path
from typing import Callable

import numpy as np
from osgeo import gdal

from rconmf.rconmf_plugin.core.paper.simulate import draw_abundances, noise_deviation
from rconmf.rconmf_plugin.library.files import write_library
from rconmf.rconmf_plugin.library.spectra import Library

from .mixed_scenes import means_of, pools_of, remixed
from .scenes import usgs_endmembers

SIDE, BANDS = 1000, 224
_STRIP = 50
_TILED = ["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1"]
LAYOUTS = {
    "ENVI BSQ": ("bsq.img", "ENVI", ["INTERLEAVE=BSQ"]),
    "ENVI BIL": ("bil.img", "ENVI", ["INTERLEAVE=BIL"]),
    "ENVI BIP": ("bip.img", "ENVI", ["INTERLEAVE=BIP"]),
    "GeoTIFF, striped, DEFLATE": ("striped.tif", "GTiff", ["COMPRESS=DEFLATE", "ZLEVEL=1"]),
    "GeoTIFF, tiled, DEFLATE": ("tiled.tif", "GTiff", _TILED),
}


def write_cube(path: Path, count: int, seed: int = 0) -> np.ndarray:
    """A plain GeoTIFF, with its true endmembers beside it as a CSV. Returns those, in the file's units."""
    rng = np.random.default_rng([count, seed])
    spectra = 10000 * usgs_endmembers(count, rng)
    write_library(path.with_suffix(".csv"), Library(tuple(f"Material {k}" for k in range(count)), spectra))
    deviation = noise_deviation(spectra, draw_abundances(count, 50_000, 0.8, rng), 30)

    def strip(_: int) -> np.ndarray:
        pixels = spectra @ draw_abundances(count, SIDE * _STRIP, 0.8, rng)
        return pixels + deviation * rng.standard_normal(pixels.shape, np.float32)

    _write_strips(path, BANDS, strip)
    return spectra


def write_remixed_jasper(path: Path) -> np.ndarray:
    """With no fraction above 0.8. Returns the true endmembers, in the file's units."""
    pools = [10000 * pool for pool in pools_of("jasper")]
    _write_strips(path, len(pools[0]), lambda top: remixed(pools, 1, 0.8, top, SIDE * _STRIP).pixels)
    return means_of(pools)


def _write_strips(path: Path, bands: int, strip: Callable[[int], np.ndarray]) -> None:
    raster = gdal.GetDriverByName("GTiff").Create(str(path), SIDE, SIDE, bands, gdal.GDT_Int16)
    raster.SetGeoTransform((0, 30, 0, 0, 0, -30))
    for top in range(0, SIDE, _STRIP):
        raster.WriteRaster(0, top, SIDE, _STRIP, strip(top).round().astype(np.int16).tobytes())


def in_layout(cube: Path, layout: str) -> Path:
    name, driver, options = LAYOUTS[layout]
    gdal.Translate(str(cube.with_name(name)), str(cube), format=driver, creationOptions=options)
    return cube.with_name(name)


def mosaic(cube: Path, copies: int) -> Path:
    """A VRT of the cube, repeated from north to south as a flight line."""
    band = '<VRTRasterBand dataType="Int16" band="{}">{}</VRTRasterBand>'
    source = (
        '<SimpleSource><SourceFilename relativeToVRT="1">{name}</SourceFilename>'
        "<SourceBand>{band}</SourceBand>"
        '<SrcRect xOff="0" yOff="0" xSize="{side}" ySize="{side}"/>'
        '<DstRect xOff="0" yOff="{top}" xSize="{side}" ySize="{side}"/></SimpleSource>'
    )
    bands = "".join(
        band.format(
            b, "".join(source.format(name=cube.name, band=b, side=SIDE, top=k * SIDE) for k in range(copies))
        )
        for b in range(1, BANDS + 1)
    )
    path = cube.with_name("mosaic.vrt")
    path.write_text(f'<VRTDataset rasterXSize="{SIDE}" rasterYSize="{copies * SIDE}">{bands}</VRTDataset>')
    return path
