"""Made-up EMIT and PRISMA files of real size, mapped beside their bare read. It needs 2 GB of disk."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from osgeo import gdal, osr

from rconmf.rconmf_plugin.core.paper.simulate import draw_abundances, noise_deviation, smooth_spectra
from rconmf.rconmf_plugin.library.files import write_library
from rconmf.rconmf_plugin.library.spectra import Library

from .tables import Sheet
from .timing import called, in_qgis, in_turn, qgis_process

HEADER = (
    "product",
    "`rconmf:abundances`, seconds",
    "`ReadAsArray`",
    "ratio",
    "array read",
    "ratio",
    "peak MB",
)
_COUNT, _STRIP = 8, 40
_WAVELENGTHS = np.arange(350.0, 2551)
_SPECTRA = smooth_spectra(_WAVELENGTHS, _COUNT, np.random.default_rng(0))


def against_bare_read(sheet: Sheet, folder: Path, repeats: int) -> Iterator[Sequence[object]]:
    """Both reads are of the cubes alone. The goal is held against `ReadAsArray`, as for other layouts.

    The array read goes through GDAL's multidimensional interface, and is little more than a copy.
    """
    library = folder / "products.csv"
    write_library(library, Library(tuple(f"Material {k}" for k in range(_COUNT)), _SPECTRA, _WAVELENGTHS))
    for name, write in {
        "EMIT, 1280 × 1242 × 285": write_emit,
        "PRISMA, 1000 × 1000 × 239": write_prisma,
    }.items():
        path, cubes = write(folder)
        job = {"INPUT": path, "ENDMEMBERS": library, "OUTPUT": folder / "out.tif"}
        peak = qgis_process("abundances", **job).megabytes
        in_qgis("abundances", **job)
        contenders = (
            partial(in_qgis, "abundances", **job),
            *(partial(read, path, cubes) for read in (_read, _copy)),
        )
        ours, bare, copy = (
            run.seconds for run in in_turn(repeats, *(partial(called, c) for c in contenders))
        )
        ratio, memory = (
            sheet.judged(f"{ours / bare:.1f}", ours <= 3 * bare),
            sheet.judged(f"{peak:.0f}", peak <= 600),
        )
        yield name, f"{ours:.2f}", f"{bare:.2f}", ratio, f"{copy:.2f}", f"{ours / copy:.1f}", memory
        path.unlink()


def write_emit(folder: Path) -> tuple[Path, list[str]]:
    """With its mask file. The swath lies aslant on a map of about 2000 × 2300."""
    height, width, centers = 1280, 1242, np.linspace(381, 2493, 285)
    is_good = ~(((centers > 1335) & (centers < 1450)) | ((centers > 1790) & (centers < 1955)))
    y, x = np.indices((2000, 2300)) - np.array([1000, 1150])[:, None, None]
    rows, columns = (
        (0.72 * y + 0.5 * x + height / 2).astype(int),
        (0.62 * x - 0.58 * y + width / 2).astype(int),
    )
    is_inside = (rows >= 1) & (rows <= height) & (columns >= 1) & (columns <= width)
    path = folder / "EMIT_L2A_RFL_001_20230601T102030_2315207_001.nc"
    with h5py.File(path, "w") as file:
        file.attrs["geotransform"] = [13.5, 0.00054, 0, 52.3, 0, -0.00054]
        file.attrs["spatial_ref"] = np.bytes_(osr.SRS_WKT_WGS84_LAT_LONG)
        file["location/glt_x"], file["location/glt_y"] = (
            (each * is_inside).astype("i4") for each in (columns, rows)
        )
        file["sensor_band_parameters/wavelengths"], file["sensor_band_parameters/fwhm"] = (
            centers,
            np.full(285, 8.5),
        )
        file["sensor_band_parameters/good_wavelengths"] = is_good.astype(np.uint8)
        cube = file.create_dataset("reflectance", (height, width, 285), np.float32)
        cube.attrs["_FillValue"] = np.float32(-9999)
        for top, strip in _strips(height, width, centers):
            cube[top : top + _STRIP] = np.where(is_good, strip, np.float32(-0.01))
    with h5py.File(path.with_name(path.name.replace("RFL", "MASK")), "w") as file:
        names = [
            "Cloud flag",
            "Cirrus flag",
            "Water flag",
            "Spacecraft Flag",
            "Dilated Cloud Flag",
            "AOD550",
            "H2O",
            "Aggregate Flag",
        ]
        file["sensor_band_parameters/mask_bands"] = np.array(names, h5py.string_dtype())
        flags = np.zeros((height, width, len(names)), np.float32)
        flags[200:400, 300:600, 0] = 1
        file["mask"] = flags
    return path, ["/reflectance"]


def write_prisma(folder: Path) -> tuple[Path, list[str]]:
    """With its error matrices, in which a few detector elements are dead."""
    side, fields = 1000, "/HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields"
    listed = {
        "Vnir": np.r_[0, 0, 0, np.linspace(977, 402, 63)],
        "Swir": np.r_[np.linspace(2497, 943, 171), 0, 0],
    }
    path = folder / "PRS_L2D_STD_20220601102030_20220601102034_0001.he5"
    with h5py.File(path, "w") as file:
        file.attrs.update(Epsg_Code=32633, Product_ULcorner_easting=4e5, Product_ULcorner_northing=58e5)
        file.attrs.update(Product_LRcorner_easting=4e5 + 30 * 999, Product_LRcorner_northing=58e5 - 30 * 999)
        for name, centers in listed.items():
            file.attrs.update({f"List_Cw_{name}": centers, f"List_Fwhm_{name}": 10.0 * (centers > 0)})
            file.attrs.update({f"L2Scale{name}Min": 0.0, f"L2Scale{name}Max": 1.0})
            errors = np.zeros((side, len(centers), side), np.uint8)
            errors[:, 20, 500] = 1
            file[f"{fields}/{name.upper()}_PIXEL_L2_ERR_MATRIX"] = errors
            cube = file.create_dataset(f"{fields}/{name.upper()}_Cube", errors.shape, np.uint16)
            for top, strip in _strips(side, side, centers):
                cube[top : top + _STRIP] = (65535 * strip.clip(0, 1)).astype(np.uint16).transpose(0, 2, 1)
    return path, [f"{fields}/{name.upper()}_Cube" for name in listed]


def _strips(height: int, width: int, centers: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Rows × columns × bands at 30 dB. The abundances are the same whatever the bands."""
    mixing, noise = np.random.default_rng(1), np.random.default_rng(len(centers))
    spectra = np.column_stack([np.interp(centers, _WAVELENGTHS, spectrum) for spectrum in _SPECTRA.T])
    deviation = noise_deviation(spectra, draw_abundances(_COUNT, 10_000, 0.8, noise), 30)
    for top in range(0, height, _STRIP):
        pixels = (draw_abundances(_COUNT, _STRIP * width, 0.8, mixing).T @ spectra.T).astype(np.float32)
        pixels += deviation * noise.standard_normal(pixels.shape, np.float32)
        yield top, pixels.reshape(_STRIP, width, -1)


def _read(path: Path, cubes: list[str]) -> None:
    for name in cubes:
        gdal.Open(f'HDF5:"{path}":/{name.replace(" ", "_")}').ReadAsArray()


def _copy(path: Path, cubes: list[str]) -> None:
    root = gdal.OpenEx(str(path), gdal.OF_MULTIDIM_RASTER).GetRootGroup()
    for name in cubes:
        root.OpenMDArrayFromFullname(name).ReadAsArray()
