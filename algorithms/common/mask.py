"""A layer's polygons, in the raster's coordinates."""

from __future__ import annotations

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsRectangle,
    QgsWkbTypes,
)

from ...rconmf_plugin.core.base.errors import InputError
from ...rconmf_plugin.jobs.journal import Journal
from .parameters import tr


def read_mask(
    mask: QgsProcessingFeatureSource,
    crs: QgsCoordinateReferenceSystem,
    bounds: QgsRectangle,
    context: QgsProcessingContext,
    journal: Journal,
) -> tuple[bytes, ...]:
    """As `read_polygons`, but there must be some."""
    polygons = read_polygons(mask, crs, bounds, context, journal)
    if not polygons:
        message = tr(
            "The mask '{}' has no polygon over the raster. Check the layer's geometry type, its CRS, "
            "and which features are selected."
        )
        raise InputError(message.format(mask.sourceName()))
    return polygons


def read_polygons(
    layer: QgsProcessingFeatureSource,
    crs: QgsCoordinateReferenceSystem,
    bounds: QgsRectangle,
    context: QgsProcessingContext,
    journal: Journal,
) -> tuple[bytes, ...]:
    """The WKB of each polygon that may reach into `bounds`, which are in `crs`."""
    if layer.sourceCrs().isValid() != crs.isValid():
        message = tr("Only one of '{}' and the raster has a CRS, so its coordinates are used as they are.")
        journal.warn(message.format(layer.sourceName()))
    to_raster = QgsCoordinateTransform(layer.sourceCrs(), crs, context.transformContext())
    to_layer = QgsCoordinateTransform(crs, layer.sourceCrs(), context.transformContext())
    # Filling pixels needs no valid geometry: a ring that crosses itself is filled as QGIS draws it.
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    polygons = []
    try:
        # Far-away features need not fit the raster's projection.
        nearby = QgsFeatureRequest().setNoAttributes().setFilterRect(to_layer.transformBoundingBox(bounds))
        for feature in layer.getFeatures(nearby, unchecked):
            journal.progress(0)
            for polygon in _straight_polygons(feature.geometry()):
                polygon.transform(to_raster)
                polygons.append(bytes(polygon.asWkb()))
    except QgsCsException:
        message = tr("The layer '{}' cannot be projected to the raster's CRS. Check the CRS of both layers.")
        raise InputError(message.format(layer.sourceName())) from None
    return tuple(polygons)


def _straight_polygons(geometry: QgsGeometry) -> list[QgsGeometry]:
    """Each part by itself, so that parts which overlap do not cancel."""
    geometry.convertToStraightSegment()
    parts = geometry.asGeometryCollection()
    return [part for part in parts if part.type() == QgsWkbTypes.GeometryType.PolygonGeometry]
