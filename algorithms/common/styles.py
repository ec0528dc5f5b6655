"""How results look when QGIS loads them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Callable

from qgis.core import (
    QgsColorRampShader,
    QgsContrastEnhancement,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsLayerTree,
    QgsMapLayer,
    QgsMultiBandColorRenderer,
    QgsPalettedRasterRenderer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterDataProvider,
    QgsRasterMinMaxOrigin,
    QgsRasterRenderer,
    QgsRasterShader,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtGui import QColor

Style = Callable[[QgsRasterDataProvider], QgsRasterRenderer]

_NO_BAND = -1


@dataclass(frozen=True)
class Look:
    """A layer's name, its style, and its place among one run's layers: the highest `level` lies on top."""

    name: str
    style: Style
    level: int = 0


def load_with(looks: dict[str, Look], context: QgsProcessingContext, default_names: Sequence[str]) -> None:
    """Give each of these output paths its look, if QGIS is going to load it."""
    levels: dict[str, int] = {}
    for path, look in looks.items():
        if not context.willLoadLayerOnCompletion(path):
            continue
        details = context.layerToLoadOnCompletionDetails(path)
        # A model names its own outputs.
        if details.name in default_names:
            details.name = look.name
        styler = _Styler(look, levels)
        details.setPostProcessor(styler)
        # Ties the Python half's life to the C++ half's, which the context deletes. Otherwise it would be
        # collected with this algorithm instance, before the layer loads.
        sip.transferto(styler, styler)


class _Styler(QgsProcessingLayerPostProcessorInterface):
    """`levels` is shared by one run's stylers, and holds the level of each layer loaded so far, by id."""

    def __init__(self, look: Look, levels: dict[str, int]) -> None:
        super().__init__()
        self._look, self._levels = look, levels

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        renderer = self._look.style(layer.dataProvider())
        # Or else the style panel would replace the stretch with one from the statistics.
        fixed = QgsRasterMinMaxOrigin()
        fixed.setLimits(QgsRasterMinMaxOrigin.limitsFromString("None"))
        renderer.setMinMaxOrigin(fixed)
        layer.setRenderer(renderer)
        layer.triggerRepaint()
        root = context.project() and context.project().layerTreeRoot()
        if root is None:
            return
        # QGIS folds the legend of a file's colour table, which has 256 entries.
        if (node := root.findLayer(layer.id())) is not None:
            node.setExpanded(False)  # The panel follows a change alone.
            node.setExpanded(True)
        # QGIS's own sort key is missing before 3.32, and runs backwards above a selected layer.
        self._levels[layer.id()] = self._look.level
        _restack(root, self._levels)


def _restack(root: QgsLayerTree, levels: dict[str, int]) -> None:
    """Gather these layers where the uppermost of them lies, with the highest level on top."""
    nodes = [node for node in root.findLayers() if node.layerId() in levels]
    if len(nodes) < 2:
        return
    group = nodes[0].parent()
    ordered = sorted(nodes, key=lambda node: -levels[node.layerId()])
    # Copies go in first: a layer that is left without a node is removed from the project.
    group.insertChildNodes(group.children().index(nodes[0]), [node.clone() for node in ordered])
    for node in nodes:
        node.parent().removeChildNode(node)


def composite(shares: Sequence[float], colors: Sequence[str]) -> Style:
    """The three materials with the largest shares, from 0 to 1, each in the channel most like its colour."""
    main = sorted(range(1, len(shares) + 1), key=lambda band: -shares[band - 1])[:3]

    def likeness(bands: tuple[int, ...]) -> int:
        return sum(QColor(colors[band - 1]).getRgb()[at] for at, band in enumerate(bands) if band != _NO_BAND)

    channels = max(permutations([*main, _NO_BAND, _NO_BAND][:3]), key=likeness)

    def renderer(provider: QgsRasterDataProvider) -> QgsRasterRenderer:
        result = QgsMultiBandColorRenderer(provider, *channels)
        setters = (result.setRedContrastEnhancement, result.setGreenContrastEnhancement)
        for set_stretch in (*setters, result.setBlueContrastEnhancement):
            stretch = QgsContrastEnhancement(provider.dataType(1))
            stretch.setMinimumValue(0)
            stretch.setMaximumValue(1)
            stretch.setContrastEnhancementAlgorithm(
                QgsContrastEnhancement.ContrastEnhancementAlgorithm.StretchToMinimumMaximum
            )
            set_stretch(stretch)
        return result

    return renderer


def classes(names: Sequence[str], colors: Sequence[str]) -> Style:
    """The values from 1 up, each with a material's name and colour."""

    def renderer(provider: QgsRasterDataProvider) -> QgsRasterRenderer:
        entries = [
            QgsPalettedRasterRenderer.Class(value, QColor(color), name)
            for value, (name, color) in enumerate(zip(names, colors), start=1)
        ]
        return QgsPalettedRasterRenderer(provider, 1, entries)

    return renderer


def ramp(colors: Sequence[str], highest: float) -> Style:
    """Evenly spaced colours from 0 to `highest`. Larger values keep the last."""

    def renderer(provider: QgsRasterDataProvider) -> QgsRasterRenderer:
        stops = [
            QgsGradientStop(index / (len(colors) - 1), QColor(color)) for index, color in enumerate(colors)
        ]
        shading = QgsColorRampShader(0, highest)
        shading.setSourceColorRamp(QgsGradientColorRamp(stops[0].color, stops[-1].color, False, stops[1:-1]))
        values = [stop.offset * highest for stop in stops]
        shading.setColorRampItemList(
            [
                QgsColorRampShader.ColorRampItem(value, stop.color, f"{value:.3g}")
                for value, stop in zip(values, stops)
            ]
        )
        shader = QgsRasterShader(0, highest)
        shader.setRasterShaderFunction(shading)
        result = QgsSingleBandPseudoColorRenderer(provider, 1, shader)
        result.setClassificationMin(0)
        result.setClassificationMax(highest)
        return result

    return renderer
