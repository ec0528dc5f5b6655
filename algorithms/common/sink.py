"""A table that goes to a file of any vector format, to a scratch layer or to a database."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsDataSourceUri,
    QgsFeature,
    QgsFields,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterFeatureSink,
    QgsProperty,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QMetaType, QVariant

from ...rconmf_plugin.core.base.errors import InputError
from .features import FeatureLayer, as_text
from .parameters import tr
from .values import Values

if TYPE_CHECKING:
    from ...rconmf_plugin.jobs.files import Files

_NO_FILE = re.compile(r"TEMPORARY_OUTPUT$|\w{2,}:")
# QGIS 3.38 began to name the types of fields as Qt 6 does.
if Qgis.QGIS_VERSION_INT >= 33800:
    TEXT, WHOLE, REAL = QMetaType.Type.QString, QMetaType.Type.LongLong, QMetaType.Type.Double
else:
    TEXT, WHOLE, REAL = QVariant.Type.String, QVariant.Type.LongLong, QVariant.Type.Double


class SinkParameter(QgsProcessingParameterFeatureSink):
    def defaultFileExtension(self) -> str:
        return "gpkg"


class Sink:
    """A file is staged like any output. Anything else is opened only once its rows are ready."""

    def __init__(self, name: str, values: Values, files: Files) -> None:
        self._name, self._values = name, values
        given: Any = values.parameters.get(name)
        self._given = given
        is_defined = isinstance(given, QgsProcessingOutputLayerDefinition)
        target = given.sink if is_defined else given
        if isinstance(target, QgsProperty):
            target = target.valueAsString(values.context.expressionContext())[0]
        self._target, self._staged = str(target or ""), None
        if self._target and not _NO_FILE.match(self._target) and not (is_defined and given.useRemapping()):
            self._target = values.output(name)
            if not QgsVectorFileWriter.driverForExtension(Path(self._target).suffix):
                message = tr("{}: the table cannot be saved with this extension. Use .gpkg, .csv or .xlsx.")
                raise InputError(message.format(self._target))
            self._staged = files.output(self._target)

    def protect(self, layer: FeatureLayer) -> None:
        """Refuse to replace this layer's table. Another table in its GeoPackage is fine."""
        if layer.file and self._target.startswith("ogr:"):
            uri = QgsDataSourceUri(self._target.removeprefix("ogr:"))
            if Path(uri.database()).resolve() == Path(layer.file).resolve():
                # The layer gets no name: one that a traceback keeps open crashes QGIS at exit.
                fields = QgsVectorLayer(f"{layer.file}|layername={uri.table()}").fields()
                if tuple(fields.names()) == layer.fields:
                    message = tr("The output would overwrite the input table '{}'. Choose another name.")
                    raise InputError(message.format(uri.table()))

    def write(
        self, fields: QgsFields, shape: Any, crs: QgsCoordinateReferenceSystem, rows: Iterable[QgsFeature]
    ) -> str:
        """Returns the path or the id by which QGIS finds the table."""
        if self._staged and self._staged.suffix.lower() == ".csv":
            _write_csv(self._staged, fields, rows)
            return self._target
        values, target = self._values, self._given
        if self._staged:
            # In these formats QGIS does not find a table that has no shapes.
            if self._staged.suffix.lower() in (".shp", ".sqlite") and shape == QgsWkbTypes.Type.NoGeometry:
                shape = QgsWkbTypes.Type.Polygon
            target = QgsProcessingOutputLayerDefinition(str(self._staged))
            target.createOptions = getattr(self._given, "createOptions", {})
        else:
            # A cancel must not leave half of a table in a database.
            rows = list(rows)
        try:
            sink, found = values.algorithm.parameterAsSink(
                {self._name: target}, self._name, values.context, fields, shape, crs
            )
        except QgsProcessingException as error:
            raise self._failure(str(error)) from None
        try:
            if sink is None or not (all(sink.addFeature(row) for row in rows) and sink.flushBuffer()):
                raise self._failure(sink.lastError() if sink else "")
        finally:
            # This closes the file, which a traceback would keep open.
            del sink
        if self._staged and not self._staged.exists():
            raise self._failure(tr("its format wants another extension"))
        return self._target if self._staged else found

    def _failure(self, cause: str) -> InputError:
        message = tr("The table cannot be written to {} ({}). Choose another place or format.")
        return InputError(message.format(QgsDataSourceUri.removePassword(self._target), cause))


def _write_csv(path: Path, fields: QgsFields, rows: Iterable[QgsFeature]) -> None:
    """Unlike GDAL's, this CSV keeps a name from running as a formula. The .csvt keeps numbers numbers."""
    from ...rconmf_plugin.library.parsing.table import write_table

    def cells(row: QgsFeature) -> Iterator[object]:
        return (value if isinstance(value, (int, float)) else as_text(value) for value in row.attributes())

    write_table(path, fields.names(), (list(cells(row)) for row in rows))
    types = (
        "Real" if each.type() == REAL else "Integer64" if each.isNumeric() else "String" for each in fields
    )
    path.with_suffix(".csvt").write_text(",".join(types) + "\n", encoding="utf-8")
