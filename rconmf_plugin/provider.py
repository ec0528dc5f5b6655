"""The plugin's entry in the Processing Toolbox."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from qgis.core import QgsProcessingAlgorithm, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .about import version

_RASTER_FORMATS = {
    **dict.fromkeys(["tif", "tiff"], "GTiff"),
    **dict.fromkeys(["bsq", "bil", "bip", "dat"], "ENVI"),
    "img": "HFA",
}


def icon_path(name: str) -> str:
    return str(Path(__file__).parents[1] / "icons" / f"{name}.svg")


class Provider(QgsProcessingProvider):
    ID = "rconmf"

    def __init__(self, algorithms: Sequence[type[QgsProcessingAlgorithm]]) -> None:
        super().__init__()
        self._algorithms = algorithms

    def loadAlgorithms(self) -> None:
        for algorithm in self._algorithms:
            self.addAlgorithm(algorithm())

    def id(self) -> str:
        return self.ID

    def name(self) -> str:
        return "R-CoNMF"

    def longName(self) -> str:
        return "R-CoNMF spectral unmixing"

    def versionInfo(self) -> str:
        return version()

    def svgIconPath(self) -> str:
        return icon_path(self.ID)

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return list(_RASTER_FORMATS)

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """QGIS 4 asks this instead."""
        return [(driver, extension) for extension, driver in _RASTER_FORMATS.items()]

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return list(dict.fromkeys(["csv", *super().supportedOutputVectorLayerExtensions()]))

    def defaultVectorFileExtension(self, hasGeometry: bool = True) -> str:
        """Every table can be CSV. Only that of the areas can be anything else."""
        return "csv"
