"""The algorithms that map abundances: their outputs, and how those look."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...rconmf_plugin.layers import abundance_layers
from .parameters import Parameter, advanced, line, raster_output, switch, tr
from .scene_algorithm import SceneAlgorithm
from .styles import Heading, Look
from .values import Values

if TYPE_CHECKING:
    from ...rconmf_plugin.jobs.maps import MapOutputs, Maps

_MOST_EARLIER_MAPS = 5


class MapAlgorithm(SceneAlgorithm):
    IGNORE_BRIGHTNESS = "IGNORE_BRIGHTNESS"
    CREATION_OPTIONS = "CREATION_OPTIONS"
    OUTPUT = "OUTPUT"
    OUTPUT_DOMINANT = "OUTPUT_DOMINANT"
    OUTPUT_RMSE = "OUTPUT_RMSE"
    OUTPUT_UNCERTAINTY = "OUTPUT_UNCERTAINTY"

    def brightness_parameter(self) -> Parameter:
        text = tr(
            "Compare the shapes of spectra alone, so that shade and slope do not change the abundances. "
            "They are then no longer fractions of area."
        )
        return switch(self.IGNORE_BRIGHTNESS, tr("Ignore brightness (shade, slope)"), text)

    def map_parameters(self) -> tuple[Parameter, ...]:
        uncertainty = raster_output(
            self.OUTPUT_UNCERTAINTY,
            tr("Uncertainty"),
            tr("One standard deviation of each fraction, in the bands of the abundances."),
        )
        uncertainty.setCreateByDefault(False)
        return (
            *advanced(
                line(
                    self.CREATION_OPTIONS,
                    tr("GDAL creation options"),
                    tr("For the output rasters, such as COMPRESS=DEFLATE|ZLEVEL=1."),
                )
            ),
            raster_output(
                self.OUTPUT,
                tr("Abundances"),
                tr("One named band for each endmember. A pixel's fractions lie from 0 to 1 and sum to one."),
                optional=False,
            ),
            raster_output(
                self.OUTPUT_DOMINANT,
                tr("Dominant material"),
                tr("The number of the endmember with the largest abundance in each pixel."),
            ),
            raster_output(
                self.OUTPUT_RMSE,
                tr("Residual (RMSE)"),
                tr(
                    "How far each pixel is from its modelled spectrum. "
                    "High values show where a material is missing."
                ),
            ),
            uncertainty,
        )

    def read_layers(self, values: Values) -> None:
        super().read_layers(values)
        project = values.context.project()
        layers = abundance_layers(project) if project else []
        self._earlier = tuple(layer.source() for layer in layers[:_MOST_EARLIER_MAPS])

    def map_outputs(self, values: Values) -> MapOutputs:
        from ...rconmf_plugin.jobs.maps import MapOutputs

        return MapOutputs(
            abundances=values.output(self.OUTPUT),
            rmse=values.output(self.OUTPUT_RMSE),
            dominant=values.output(self.OUTPUT_DOMINANT),
            creation_options=values.text(self.CREATION_OPTIONS),
            uncertainty=values.output(self.OUTPUT_UNCERTAINTY),
            earlier=self._earlier,
        )

    def show_maps(self, outputs: MapOutputs, maps: Maps) -> None:
        names = (
            (outputs.uncertainty, tr("{} uncertainty")),
            (outputs.rmse, tr("{} residual (RMSE)")),
            (outputs.dominant, tr("{} dominant material")),
            (outputs.abundances, tr("{} abundances")),
        )
        for level, (path, name) in enumerate(names):
            if path in maps.styles:
                self.looks[path] = Look(name.format(self.scene_name), maps.styles[path], level)
        materials = tr("1 material") if len(maps.names) == 1 else tr("{} materials").format(len(maps.names))
        self.heading = Heading(self.scene_name, materials, hides_earlier=True)
