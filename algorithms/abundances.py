"""rconmf:abundances"""

from __future__ import annotations

from collections.abc import Iterable

from ..rconmf_plugin.jobs.journal import Journal
from .common.base import Results
from .common.map_algorithm import MapAlgorithm
from .common.parameters import Parameter, advanced, class_field, library, report_output, scale_factor, tr
from .common.values import Values


class Abundances(MapAlgorithm):
    ID = "abundances"
    TAGS = (
        "abundance",
        "fraction",
        "FCLS",
        "fully constrained",
        "linear",
        "library",
        "supervised",
        "class",
        "cover",
        "MESMA",
    )

    ENDMEMBERS = "ENDMEMBERS"
    CLASS_FIELD = "CLASS_FIELD"
    SCALE_FACTOR = "SCALE_FACTOR"
    OUTPUT_REPORT = "OUTPUT_REPORT"

    def displayName(self) -> str:
        return tr("Map abundances of known endmembers")

    def shortDescription(self) -> str:
        return tr("Maps the fraction of each spectrum or class of a library in a raster.")

    def shortHelpString(self) -> str:
        return tr(
            "Maps the fraction of each known endmember in every pixel. Fractions are never negative and sum "
            "to one (fully constrained least squares).\n"
            "The endmembers may come from Unmix raster on another scene or date, or from a field library. "
            "They are resampled to the raster's bands, and only bands that all of them cover are used. "
            "Spectra in other units than the raster, such as per cent, are rescaled with a warning.\n"
            "For a library with several spectra of each cover, give the field that holds their class. Every "
            "spectrum is then used, and each class gets one band. Without classes, a few distinct spectra "
            "give steadier fractions than many similar ones."
        )

    def parameters(self) -> Iterable[Parameter]:
        yield self.input_parameter()
        yield library(
            self.ENDMEMBERS,
            tr("Endmember spectra"),
            tr("A spectral library or a spectrometer's file. Each spectrum gets a band."),
        )
        yield class_field(self.CLASS_FIELD, tr("Gives each class one band, in place of each spectrum."))
        yield self.brightness_parameter()
        yield from self.selection_parameters()
        yield from advanced(scale_factor(self.SCALE_FACTOR, tr("the raster")))
        yield from self.map_parameters()
        yield report_output(
            self.OUTPUT_REPORT,
            tr("Abundance report"),
            tr("The shares, the maps, the spectra, and what to distrust, in one HTML file."),
        )

    def execute(self, values: Values, journal: Journal) -> Results:
        from ..rconmf_plugin.jobs.abundances import map_abundances

        outputs = self.map_outputs(values)
        maps = map_abundances(
            self.scene_input(values, journal),
            values.file(self.ENDMEMBERS),
            outputs,
            journal,
            class_field=values.text(self.CLASS_FIELD) or None,
            ignore_brightness=values.switch(self.IGNORE_BRIGHTNESS),
            factor=values.number(self.SCALE_FACTOR),
            seed=values.integer(self.SEED),
            report_path=values.output(self.OUTPUT_REPORT),
        )
        self.show_maps(outputs, maps)
        return {}
