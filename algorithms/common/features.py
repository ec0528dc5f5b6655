"""A vector layer's features, in a raster's coordinates and with their values as text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessing,
    QgsProcessingFeatureSource,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsRectangle,
    QgsUnitTypes,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QByteArray, QDate, QDateTime, Qt, QTime, QVariant

from ...rconmf_plugin.core.base.errors import InputError
from ...rconmf_plugin.core.base.progress import Progress
from ...rconmf_plugin.jobs.journal import Journal
from .parameters import Parameter, tr, with_help
from .values import Values

if TYPE_CHECKING:
    from ...rconmf_plugin.jobs.features import Feature

POLYGONS = [QgsProcessing.SourceType.TypeVectorPolygon]
POINTS_OR_POLYGONS = [QgsProcessing.SourceType.TypeVectorPoint, *POLYGONS]
# Another projection bends an edge of this length by a few centimetres.
_STRAIGHT_METRES = 1000
_MOST_PIECES = 10_000


def features(name: str, label: str, text: str, kinds: list, optional: bool = False) -> Parameter:
    return with_help(QgsProcessingParameterFeatureSource(name, label, kinds, optional=optional), text)


def field(name: str, label: str, text: str, parent: str) -> Parameter:
    return with_help(QgsProcessingParameterField(name, label, None, parent, optional=True), text)


class FeatureLayer:
    """Made in the layer's thread, and read in the job's. `originals` are the features as they were read."""

    def __init__(self, source: QgsProcessingFeatureSource, file: str | None, values: Values) -> None:
        self.source, self.file, self.name = source, file, source.sourceName()
        self.fields = tuple(source.fields().names())
        self.originals: list[QgsFeature] = []
        self._transforms = values.context.transformContext()

    @classmethod
    def of(cls, name: str, values: Values) -> FeatureLayer | None:
        source = values.algorithm.parameterAsSource(values.parameters, name, values.context)
        if source is not None:
            return cls(source, values.vector_file(name), values)
        if values.text(name):
            raise InputError(values.algorithm.invalidSourceError(values.parameters, name))
        return None

    def read(self, crs: str, frame: Sequence[float], journal: Journal, progress: Progress) -> list[Feature]:
        from ...rconmf_plugin.jobs.features import Feature

        ours, theirs = self.source.sourceCrs(), QgsCoordinateReferenceSystem.fromWkt(crs)
        if ours.isValid() != theirs.isValid():
            message = tr(
                "Only one of '{}' and the raster has a CRS, so its coordinates are used as they are."
            )
            journal.warn(message.format(self.name))
        transform = QgsCoordinateTransform(ours, theirs, self._transforms)
        near = self._near(QgsRectangle(*frame), theirs)
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        found: list[Feature] = []
        count = max(self.source.featureCount(), 0)
        for each in self.source.getFeatures(QgsFeatureRequest(), unchecked):
            progress(len(found) / max(count, len(found) + 1))
            texts = tuple(map(as_text, each.attributes()))
            found.append(Feature(each.id(), *_on_raster(each.geometry(), near, transform), texts))
            self.originals.append(each)
        return found

    def _near(self, frame: QgsRectangle, crs: QgsCoordinateReferenceSystem) -> QgsRectangle:
        try:
            back = QgsCoordinateTransform(crs, self.source.sourceCrs(), self._transforms)
            near = back.transformBoundingBox(frame)
        except QgsCsException:
            message = tr("'{}' cannot be projected to the raster's CRS. Check the CRS of both layers.")
            raise InputError(message.format(self.name)) from None
        # Around a pole or across the date line, the box falls a little short.
        return near.scaled(1.5)


def as_text(value: Any) -> str:
    if value is None or isinstance(value, (QVariant, QByteArray)):
        return ""
    if isinstance(value, (QDate, QDateTime, QTime)):
        return value.toString(Qt.DateFormat.ISODate)
    return str(value)


def _on_raster(
    geometry: QgsGeometry, near: QgsRectangle, transform: QgsCoordinateTransform
) -> tuple[bytes, float]:
    """The WKB of the part that is `near`, and its share. The rest need not fit the raster's projection."""
    if geometry.isEmpty() or not near.intersects(geometry.boundingBox()):
        return b"", 0
    whole = geometry = _repaired(geometry)
    if not near.contains(whole.boundingBox()):
        geometry = whole.intersection(QgsGeometry.fromRect(near))
    if geometry.isEmpty():
        return b"", 0
    kept = _size(geometry) / _size(whole)
    if not transform.isShortCircuited():
        metres = QgsUnitTypes.DistanceUnit.DistanceMeters
        step = _STRAIGHT_METRES * QgsUnitTypes.fromUnitToUnitFactor(metres, transform.sourceCrs().mapUnits())
        geometry = geometry.densifyByDistance(max(step, near.width() / _MOST_PIECES))
        try:
            geometry.transform(transform)
        except QgsCsException:
            return b"", 0
    return bytes(geometry.asWkb()), kept


def _repaired(geometry: QgsGeometry) -> QgsGeometry:
    """Part by part, so that parts which overlap count once and do not cancel."""
    geometry.convertToStraightSegment()
    if geometry.type() == QgsWkbTypes.GeometryType.PointGeometry or geometry.isGeosValid():
        return geometry
    return QgsGeometry.unaryUnion([part.makeValid() for part in geometry.asGeometryCollection()])


def _size(geometry: QgsGeometry) -> float:
    return geometry.area() or geometry.constGet().nCoordinates()
