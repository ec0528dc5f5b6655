"""One material's map, as a passing layer on top. The user's own layer keeps its style."""

from __future__ import annotations

from qgis.core import QgsProject, QgsRasterLayer

from ..layers import ONE_MATERIAL, ROLE, apply_style, raster_layers
from ..raster.writing.styles import ramp
from ..report.images import abundance_ramp


def show_alone(project: QgsProject, abundances: QgsRasterLayer, band: int, name: str, color: str) -> None:
    show_all(project)
    options = QgsRasterLayer.LayerOptions(False)
    options.skipCrsValidation = True
    layer = QgsRasterLayer(abundances.source(), name, "gdal", options)
    layer.setCrs(abundances.crs())
    apply_style(layer, ramp(abundance_ramp(color), 1, "1", band + 1))
    layer.setCustomProperty(ROLE, ONE_MATERIAL)
    if project.addMapLayer(layer, False):
        project.layerTreeRoot().insertLayer(0, layer)


def show_all(project: QgsProject) -> None:
    for layer in raster_layers(project):
        if layer.customProperty(ROLE) == ONE_MATERIAL:
            project.removeMapLayer(layer)
