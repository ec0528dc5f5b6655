"""The algorithms that read a raster, and how their user chooses the pixels and bands."""

from __future__ import annotations

import math
from pathlib import PurePath
from typing import TYPE_CHECKING

from qgis.core import (
    QgsDataProvider,
    QgsProcessing,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSource,
    QgsProviderRegistry,
    QgsRasterLayer,
)

from ...rconmf_plugin.core.base.errors import InputError
from ...rconmf_plugin.jobs.journal import Journal
from .base import Algorithm
from .mask import read_polygons
from .parameters import Parameter, advanced, line, raster, seed, tr, with_help
from .values import Values

if TYPE_CHECKING:
    from ...rconmf_plugin.jobs.files import SceneInput


class SceneAlgorithm(Algorithm):
    INPUT = "INPUT"
    MASK = "MASK"
    EXTENT = "EXTENT"
    BANDS = "BANDS"
    EXCLUDE_WAVELENGTHS = "EXCLUDE_WAVELENGTHS"
    SEED = "SEED"

    def input_parameter(self) -> Parameter:
        text = tr(
            "A hyperspectral or multispectral raster, best as reflectance. Bad bands and nodata are left out."
        )
        return raster(self.INPUT, tr("Raster"), text)

    def selection_parameters(self) -> tuple[Parameter, ...]:
        polygons = [QgsProcessing.SourceType.TypeVectorPolygon]
        mask = QgsProcessingParameterFeatureSource(self.MASK, tr("Mask"), polygons, optional=True)
        extent = QgsProcessingParameterExtent(self.EXTENT, tr("Extent"), optional=True)
        return (
            with_help(mask, tr("Use only the pixels inside these polygons, which may be in any CRS.")),
            *advanced(
                with_help(extent, tr("Use only the pixels inside this rectangle, which may be in any CRS.")),
                line(
                    self.BANDS, tr("Bands to use"), tr("Band numbers, such as 1-30, 45, 60-100. Empty: all.")
                ),
                line(
                    self.EXCLUDE_WAVELENGTHS,
                    tr("Wavelengths to leave out (nm)"),
                    tr("Ranges in nanometres, such as 1340-1460, 1790-1960 for water vapour."),
                ),
                seed(self.SEED),
            ),
        )

    def read_layers(self, values: Values) -> None:
        self._path, layer = values.raster(self.INPUT)
        self.scene_name = layer.name() if layer else PurePath(self._path).stem
        self._nodata = _user_nodata(layer) if layer else {}
        self._mask = self.parameterAsSource(values.parameters, self.MASK, values.context)
        self._mask_file = None if self._mask is None else values.vector_file(self.MASK)
        self._extent = None
        if (
            self._mask is None
            and self.parameterAsExtent(values.parameters, self.EXTENT, values.context).isNull()
        ):
            return
        # A layer may have been given another CRS than its file has.
        placed = layer or _provider(self._path)
        self._crs, self._bounds = placed.crs(), placed.extent()
        extent = self.parameterAsExtent(values.parameters, self.EXTENT, values.context, self._crs)
        if not extent.isNull():
            self._extent = (extent.xMinimum(), extent.yMinimum(), extent.xMaximum(), extent.yMaximum())

    def scene_input(self, values: Values, journal: Journal) -> SceneInput:
        from ...rconmf_plugin.jobs.files import SceneInput
        from ...rconmf_plugin.raster.reading.selection import Selection

        polygons = None
        if self._mask is not None:
            polygons = read_polygons(self._mask, self._crs, self._bounds, values.context, journal)
        selection = Selection(
            bands=values.text(self.BANDS),
            exclude_wavelengths=values.text(self.EXCLUDE_WAVELENGTHS),
            extent=self._extent,
            polygons=polygons,
            nodata=self._nodata,
        )
        return SceneInput(self._path, selection, self._mask_file)


def _provider(path: str) -> QgsDataProvider:
    """Knows where the file lies, without reading a pixel."""
    from ...rconmf_plugin.raster.reading.source import open_source

    provider = QgsProviderRegistry.instance().createProvider("gdal", path)
    if provider is None or not provider.isValid():
        open_source(path)  # Names the cause, where GDAL knows one.
        message = tr(
            "QGIS cannot load {}, so no mask or extent can be placed on it. Convert it to a GeoTIFF."
        )
        raise InputError(message.format(path))
    return provider


def _user_nodata(layer: QgsRasterLayer) -> dict[int, list[tuple[float, float]]]:
    """The ranges from the layer's Transparency page. QGIS marks an open end with NaN."""
    provider = layer.dataProvider()
    return {
        band: [
            (
                -math.inf if math.isnan(span.min()) else span.min(),
                math.inf if math.isnan(span.max()) else span.max(),
            )
            for span in spans
        ]
        for band in range(1, layer.bandCount() + 1)
        if (spans := provider.userNoDataValues(band))
    }
