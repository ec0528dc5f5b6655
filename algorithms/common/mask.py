"""A mask layer's polygons, in the raster's coordinates."""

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


def read_polygons(
    mask: QgsProcessingFeatureSource,
    crs: QgsCoordinateReferenceSystem,
    bounds: QgsRectangle,
    context: QgsProcessingContext,
    journal: Journal,
) -> tuple[bytes, ...]:
    """The WKB of each polygon that may reach into `bounds`, which are in `crs`."""
    if mask.sourceCrs().isValid() != crs.isValid():
        journal.warn(
            tr(
                "Only one of the mask and the raster has a CRS, "
                "so the mask's coordinates are used as they are."
            )
        )
    to_raster = QgsCoordinateTransform(mask.sourceCrs(), crs, context.transformContext())
    to_mask = QgsCoordinateTransform(crs, mask.sourceCrs(), context.transformContext())
    # Filling pixels needs no valid geometry: a ring that crosses itself is filled as QGIS draws it.
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    polygons = []
    try:
        # Far-away features need not fit the raster's projection.
        nearby = QgsFeatureRequest().setNoAttributes().setFilterRect(to_mask.transformBoundingBox(bounds))
        for feature in mask.getFeatures(nearby, unchecked):
            journal.progress(0)
            for polygon in _straight_polygons(feature.geometry()):
                polygon.transform(to_raster)
                polygons.append(bytes(polygon.asWkb()))
    except QgsCsException:
        message = tr("The mask '{}' cannot be projected to the raster's CRS. Check the CRS of both layers.")
        raise InputError(message.format(mask.sourceName())) from None
    if not polygons:
        message = tr(
            "The mask '{}' has no polygon over the raster. Check the layer's geometry type, its CRS, "
            "and which features are selected."
        )
        raise InputError(message.format(mask.sourceName()))
    return tuple(polygons)


def _straight_polygons(geometry: QgsGeometry) -> list[QgsGeometry]:
    """Each part by itself, so that parts which overlap do not cancel."""
    geometry.convertToStraightSegment()
    parts = geometry.asGeometryCollection()
    return [part for part in parts if part.type() == QgsWkbTypes.GeometryType.PolygonGeometry]
