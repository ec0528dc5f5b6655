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
from .common.parameters import Parameter, advanced, integer, library, library_output, report_output, tr
from .common.values import Values


class Unmix(MapAlgorithm):
    ID = "unmix"
    TAGS = ("abundance", "fraction", "blind", "extraction", "NMF", "VCA", "subpixel")

    ENDMEMBER_COUNT = "ENDMEMBER_COUNT"
    LIBRARY = "LIBRARY"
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
            "endmember takes the name of its best match.\n"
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
            self.LIBRARY,
            tr("Spectral library for names"),
            tr(
                "Names each endmember after its best match. It does not change the spectra or the abundances."
            ),
            optional=True,
        )
        yield self.brightness_parameter()
        yield from self.selection_parameters()
        yield from advanced(method_parameter(), limit_parameter())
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
            library_path=values.file(self.LIBRARY),
            endmembers_path=values.output(self.OUTPUT_ENDMEMBERS),
            report_path=values.output(self.OUTPUT_REPORT),
        )
        self.show_maps(outputs, maps)
        return {self.ENDMEMBER_COUNT: len(maps.names)}
