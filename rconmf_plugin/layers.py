"""Finding our maps among a project's layers."""

from __future__ import annotations

from qgis.core import QgsProject, QgsRasterLayer


def raster_layers(project: QgsProject) -> list[QgsRasterLayer]:
    """Those that GDAL reads, from the top of the Layers panel down."""
    layers = (node.layer() for node in project.layerTreeRoot().findLayers())
    return [each for each in layers if isinstance(each, QgsRasterLayer) and each.providerType() == "gdal"]


def abundance_layers(project: QgsProject) -> list[QgsRasterLayer]:
    # The provider lists the metadata of the file that it has open, so nothing is read.
    return [
        layer
        for layer in raster_layers(project)
        if layer.isValid() and "RCONMF_MAP=abundances" in layer.dataProvider().htmlMetadata()
    ]
