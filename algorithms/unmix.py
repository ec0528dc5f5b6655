"""rconmf:unmix"""

from __future__ import annotations

from collections.abc import Iterable

from ..rconmf_plugin.core.base.limits import MAX_ENDMEMBERS
from ..rconmf_plugin.jobs.journal import Journal
from .common.base import Results
from .common.fit_settings import (
    limit_parameter,
    method_parameter,
    read_settings,
    stopping_parameters,
    tuning_parameters,
)
from .common.map_algorithm import MapAlgorithm
from .common.parameters import (
    Parameter,
    advanced,
    class_field,
    integer,
    library,
    library_output,
    report_output,
    scale_factor,
    tr,
)
from .common.values import Values


class Unmix(MapAlgorithm):
    ID = "unmix"
    TAGS = ("abundance", "fraction", "blind", "extraction", "NMF", "VCA", "subpixel")

    ENDMEMBER_COUNT = "ENDMEMBER_COUNT"
    KNOWN_ENDMEMBERS = "KNOWN_ENDMEMBERS"
    SCALE_FACTOR = "SCALE_FACTOR"
    LIBRARY = "LIBRARY"
    CLASS_FIELD = "CLASS_FIELD"
    OUTPUT_ENDMEMBERS = "OUTPUT_ENDMEMBERS"
    OUTPUT_REPORT = "OUTPUT_REPORT"

    def displayName(self) -> str:
        return tr("Unmix raster")

    def shortDescription(self) -> str:
        return tr("Finds the materials in a raster, and maps the fraction of each.")

    def shortHelpString(self) -> str:
        return tr(
            "Finds the spectra of the materials in a raster (the endmembers), and maps the fraction of each "
            "in every pixel (the abundances). Pick a raster and press Run: nothing else is needed.\n"
            "Leave the number of endmembers empty to have it estimated. With a spectral library, each "
            "endmember takes the name of its best match. If you know some of the spectra, give them as "
            "known endmembers.\n"
            "The abundances load with the three main materials in a colour composite. The residual shows "
            "where the endmembers do not explain the raster. The report, in the Results Viewer, shows the "
            "spectra and says what to distrust."
        )

    def numbers(self) -> dict[str, str]:
        return {self.ENDMEMBER_COUNT: tr("Number of endmembers")}

    def parameters(self) -> Iterable[Parameter]:
        yield self.input_parameter()
        yield integer(
            self.ENDMEMBER_COUNT,
            tr("Number of endmembers (empty: estimate it)"),
            tr("How many materials to find. Empty: the count is estimated from the raster."),
            2,
            MAX_ENDMEMBERS,
        )
        yield library(
            self.KNOWN_ENDMEMBERS,
            tr("Known endmembers"),
            tr(
                "Spectra that you already have. They stay as they are and keep their names, and the rest are "
                "found. The number of endmembers includes them."
            ),
            optional=True,
        )
        yield library(
            self.LIBRARY,
            tr("Spectral library for names"),
            tr(
                "Names each endmember after its best match. It does not change the spectra or the abundances."
            ),
            optional=True,
        )
        yield from advanced(
            class_field(self.CLASS_FIELD, tr("Sums the endmembers that match one class into one band."))
        )
        yield self.brightness_parameter()
        yield from self.selection_parameters()
        yield from advanced(
            method_parameter(), limit_parameter(), scale_factor(self.SCALE_FACTOR, tr("the raster"))
        )
        yield from tuning_parameters()
        yield from stopping_parameters()
        yield from self.map_parameters()
        yield library_output(
            self.OUTPUT_ENDMEMBERS,
            tr("Endmember spectra"),
            tr("The spectra in the order of the abundance bands: CSV, ENVI (.sli) or EnMAP-Box (.gpkg)."),
        )
        yield report_output(
            self.OUTPUT_REPORT,
            tr("Unmixing report"),
            tr("The spectra, the maps, and what to distrust, in one HTML file."),
        )

    def execute(self, values: Values, journal: Journal) -> Results:
        from ..rconmf_plugin.jobs.unmix import unmix

        outputs = self.map_outputs(values)
        maps = unmix(
            self.scene_input(values, journal),
            read_settings(values),
            outputs,
            journal,
            count=values.integer(self.ENDMEMBER_COUNT),
            ignore_brightness=values.switch(self.IGNORE_BRIGHTNESS),
            known_path=values.file(self.KNOWN_ENDMEMBERS),
            factor=values.number(self.SCALE_FACTOR),
            library_path=values.file(self.LIBRARY),
            class_field=values.text(self.CLASS_FIELD) or None,
            endmembers_path=values.output(self.OUTPUT_ENDMEMBERS),
            report_path=values.output(self.OUTPUT_REPORT),
        )
        self.show_maps(outputs, maps)
        return {self.ENDMEMBER_COUNT: maps.count}
