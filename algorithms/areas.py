"""rconmf:areas"""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsField,
    QgsFieldConstraints,
    QgsFields,
    QgsProcessing,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QMetaType

from ..rconmf_plugin.core.base.progress import Progress
from ..rconmf_plugin.jobs.journal import Journal
from .common.base import Results
from .common.features import POLYGONS, FeatureLayer, features
from .common.fraction_algorithm import FractionAlgorithm
from .common.parameters import Parameter, tr, with_help
from .common.sink import REAL, TEXT, WHOLE, Sink, SinkParameter
from .common.styles import Look
from .common.values import Values

if TYPE_CHECKING:
    from ..rconmf_plugin.jobs.areas import Totals

_ZONE_ID = "zone_id"
_COLUMNS = {
    "band": WHOLE,
    "material": TEXT,
    **dict.fromkeys(["hectares", "share", "pixels", "coverage"], REAL),
}

# Maps and lists, as GeoJSON has them, fit few formats. They are carried as text.
_NESTED = (QMetaType.Type.QVariantMap, QMetaType.Type.QVariantList, QMetaType.Type.QStringList)
# Filled zones would hide the map.
_OUTLINES = """<qgis styleCategories="Symbology"><renderer-v2 type="singleSymbol"><symbols>
<symbol name="0" type="fill"><layer class="SimpleFill"><Option type="Map">
<Option name="style" value="no" type="QString"/>
<Option name="outline_color" value="255,255,255,255" type="QString"/>
<Option name="outline_width" value="1" type="QString"/>
</Option></layer><layer class="SimpleFill"><Option type="Map">
<Option name="style" value="no" type="QString"/>
</Option></layer></symbol></symbols></renderer-v2></qgis>"""


class Areas(FractionAlgorithm):
    ID = "areas"
    TAGS = ("area", "hectares", "share", "cover", "zonal statistics", "districts", "summary")

    ZONES = "ZONES"
    OUTPUT = "OUTPUT"

    def displayName(self) -> str:
        return tr("Areas of materials")

    def shortDescription(self) -> str:
        return tr("Gives each material's hectares and share, in the whole map or by zone.")

    def shortHelpString(self) -> str:
        return tr(
            "Adds up each material's fractions into hectares, for the whole map or for each zone. A pixel "
            "that is 40 % tree gives 40 % of its area to the trees.\n"
            "Areas are those on the ground, in degrees, feet or Web Mercator too. A map without "
            "georeferencing gets pixels instead.\n"
            "Clouds and other nodata count for no material. The share is of the area with data, and the "
            "coverage says how much of the zone that is."
        )

    def parameters(self) -> Iterable[Parameter]:
        yield self.abundances_parameter()
        yield features(
            self.ZONES,
            tr("Zones"),
            tr("Polygons in any CRS, such as districts. They may overlap. Empty: the whole map."),
            POLYGONS,
            optional=True,
        )
        yield with_help(
            SinkParameter(self.OUTPUT, tr("Areas"), QgsProcessing.SourceType.TypeVector),
            tr(
                "A row for each material, or for each zone and material with the zone's attributes and shape."
            ),
        )

    def read_layers(self, values: Values) -> None:
        super().read_layers(values)
        self._zones = FeatureLayer.of(self.ZONES, values)

    def execute(self, values: Values, journal: Journal) -> Results:
        from ..rconmf_plugin.jobs.areas import measure_areas
        from ..rconmf_plugin.jobs.files import job_files

        zones = self._zones
        shape, crs = QgsWkbTypes.Type.NoGeometry, QgsCoordinateReferenceSystem()
        if zones:
            shape, crs = QgsWkbTypes.multiType(zones.source.wkbType()), zones.source.sourceCrs()
        with job_files(journal) as files:
            sink = Sink(self.OUTPUT, values, files)
            if zones:
                sink.protect(zones)
            totals = measure_areas(self.raster_input(self.ABUNDANCES), zones, files, journal, until=0.9)
            fields = _fields(zones)
            rows = _rows(totals, zones, fields, journal.phase("Writing the table", 1))
            table = sink.write(fields, shape, crs, rows)
        self.looks[table] = Look(tr("Areas in {}").format(self.map_name), _OUTLINES if zones else "")
        return {self.OUTPUT: table}


def _fields(zones: FeatureLayer | None) -> QgsFields:
    fields = QgsFields()
    if zones:
        fields.append(QgsField(_ZONE_ID, WHOLE))
        # A zone has several rows, so no value of it stays unique, as a GeoPackage's fid must.
        taken = {"fid", _ZONE_ID, *_COLUMNS}
        for index in _carried(zones):
            own = zones.source.fields().at(index)
            field = QgsField(own.name(), TEXT) if own.type() in _NESTED else QgsField(own)
            field.setConstraints(QgsFieldConstraints())
            while field.name().lower() in taken:
                field.setName(f"zone_{field.name()}")
            taken.add(field.name().lower())
            fields.append(field)
    for name, kind in _COLUMNS.items():
        fields.append(QgsField(name, kind))
    return fields


def _carried(zones: FeatureLayer) -> list[int]:
    """The zones' fields, but for a fid that only repeats their id."""
    return [
        index
        for index, name in enumerate(zones.fields)
        if name != "fid" or any(zone[index] != zone.id() for zone in zones.originals)
    ]


def _rows(
    totals: Totals, zones: FeatureLayer | None, fields: QgsFields, progress: Progress
) -> Iterator[QgsFeature]:
    originals, carried = (zones.originals, _carried(zones)) if zones else ([QgsFeature()], [])
    for index, zone in enumerate(originals):
        progress(index / len(originals))
        leading = [zone.id(), *(_flat(zone[field]) for field in carried)] if zones else []
        shape = zone.geometry()
        shape.convertToMultiType()
        for row in totals.rows(index):
            feature = QgsFeature(fields)
            feature.setGeometry(shape)
            cells = (getattr(row, column) for column in _COLUMNS)
            feature.setAttributes(leading + [None if _is_nan(cell) else cell for cell in cells])
            yield feature


def _flat(value: object) -> object:
    return json.dumps(value, ensure_ascii=False, default=str) if isinstance(value, (dict, list)) else value


def _is_nan(cell: object) -> bool:
    return isinstance(cell, float) and math.isnan(cell)
