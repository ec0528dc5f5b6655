"""How a run's results look when QGIS loads them: styled, named, and in one group on top."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

from qgis import utils
from qgis.core import (
    QgsLayerTreeGroup,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
)
from qgis.PyQt import sip

from ...rconmf_plugin.layers import ABUNDANCES, ROLE, apply_style, shows_abundances
from .parameters import tr

_SUBJECT, _NUMBER, _LEVEL = "rconmf/subject", "rconmf/run", "rconmf/level"
_LONGEST_LEGEND = 20


@dataclass(frozen=True)
class Look:
    """A layer's name, its style as QML, and its place in the group: the highest `level` lies on top."""

    name: str = ""
    style: str = ""
    level: int = 0


@dataclass(frozen=True)
class Heading:
    """A group's name. Runs on one `subject` are numbered."""

    subject: str
    detail: str = ""
    hides_earlier: bool = False
    """For maps with holes, in which an earlier run would show through."""


def load_with(
    looks: dict[str, Look], heading: Heading, context: QgsProcessingContext, default_names: Sequence[str]
) -> None:
    """Give each of these output paths its look, if QGIS is going to load it."""
    run = _Run(heading)
    for path, look in looks.items():
        if not context.willLoadLayerOnCompletion(path):
            continue
        details = context.layerToLoadOnCompletionDetails(path)
        # A model names its own outputs.
        if look.name and details.name in default_names:
            details.name = look.name
        styler = _Styler(look, run)
        details.setPostProcessor(styler)
        # Ties the Python half's life to the C++ half's, which the context deletes. Otherwise it would be
        # collected with this algorithm instance, before the layer loads.
        sip.transferto(styler, styler)


class _Run:
    """Gathers layers as they load. QGIS's own groups and sort keys are missing before 3.32."""

    def __init__(self, heading: Heading) -> None:
        self._heading, self._number = heading, 1
        self._group: QgsLayerTreeGroup | None = None

    def add(self, layer: QgsMapLayer, level: int, project: QgsProject) -> None:
        root = project.layerTreeRoot()
        if self._group is None:
            self._group = self._new_group(root)
        self._name_apart(layer, project)
        old = root.findLayer(layer.id())
        # QGIS has put it next to the active layer, which may be in this very group.
        places = enumerate(self._group.children(), start=1)
        above = max(
            (at for at, node in places if node is not old and node.customProperty(_LEVEL, level) >= level),
            default=0,
        )
        # The new node goes in first: a layer that is left without one is removed from the project.
        node = self._group.insertLayer(above, layer)
        node.setCustomProperty(_LEVEL, level)
        if old is not None:
            old.parent().removeChildNode(old)
        # The Layers panel follows a change alone.
        node.setExpanded(False)
        node.setExpanded(not layer.isSpatial() or _legend_length(layer) <= _LONGEST_LEGEND)
        for group in _our_groups(root):
            # An overwrite takes its layers along to the new group.
            if not group.children():
                group.parent().removeChildNode(group)
        if utils.iface is not None and project is QgsProject.instance():
            utils.iface.setActiveLayer(self._group.findLayers()[0].layer())

    def _new_group(self, root: QgsLayerTreeGroup) -> QgsLayerTreeGroup:
        subject, detail = self._heading.subject, self._heading.detail
        earlier = [group for group in _our_groups(root) if group.customProperty(_SUBJECT) == subject]
        self._number = 1 + max((int(group.customProperty(_NUMBER)) for group in earlier), default=0)
        for group in earlier:
            group.setExpanded(False)
            if self._heading.hides_earlier:
                group.setItemVisibilityChecked(False)
        name = f"{subject}: {detail}" if detail else subject
        group = root.insertGroup(0, _numbered(name, self._number) if earlier else name)
        group.setCustomProperty(_SUBJECT, subject)
        group.setCustomProperty(_NUMBER, self._number)
        return group

    def _name_apart(self, layer: QgsMapLayer, project: QgsProject) -> None:
        taken = {other.name() for other in project.mapLayers().values() if other is not layer}
        if layer.name() in taken:
            names = (_numbered(layer.name(), number) for number in count(max(2, self._number)))
            layer.setName(next(name for name in names if name not in taken))


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, look: Look, run: _Run) -> None:
        super().__init__()
        self._look, self._run = look, run

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        # Processing does not read the style beside a file.
        if self._look.style:
            apply_style(layer, self._look.style)
        if shows_abundances(layer):
            layer.setCustomProperty(ROLE, ABUNDANCES)
        project = context.project()
        if project is not None and project.mapLayer(layer.id()) is not None:
            self._run.add(layer, self._look.level, project)


def _our_groups(parent: QgsLayerTreeGroup) -> list[QgsLayerTreeGroup]:
    """Inner groups come before the one around them."""
    ours = []
    for group in parent.findGroups():
        ours += [*_our_groups(group), *[group] * bool(group.customProperty(_NUMBER))]
    return ours


def _legend_length(layer: QgsMapLayer) -> int:
    renderer = layer.renderer()
    return len(renderer.classes()) if renderer is not None and renderer.type() == "paletted" else 0


def _numbered(name: str, number: int) -> str:
    return tr("{} (run {})").format(name, number)
