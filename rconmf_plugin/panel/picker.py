"""The map tool that picks a pixel, and the ring that marks it."""

from __future__ import annotations

from qgis.core import QgsMapLayer, QgsPointXY
from qgis.gui import QgsMapCanvas, QgsMapMouseEvent, QgsMapTool, QgsVertexMarker
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QAbstractButton


class Picker(QgsMapTool):
    """It keeps its point, so that the next map is inspected at the same place."""

    picked = pyqtSignal()
    moved = pyqtSignal()

    def __init__(self, canvas: QgsMapCanvas, button: QAbstractButton) -> None:
        super().__init__(canvas)
        self._point: QgsPointXY | None = None
        self._rings = [_ring(canvas, "black", 5), _ring(canvas, "white", 2)]
        self.setCursor(Qt.CursorShape.CrossCursor)
        self.setButton(button)
        button.clicked.connect(self._toggle)
        canvas.destinationCrsChanged.connect(self.forget)

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._point = event.mapPoint()
            self.picked.emit()
            self.moved.emit()

    @property
    def has_point(self) -> bool:
        return self._point is not None

    def point_in(self, layer: QgsMapLayer) -> tuple[float, float] | None:
        if self._point is None:
            return None
        point = self.canvas().mapSettings().mapToLayerCoordinates(layer, self._point)
        return point.x(), point.y()

    def mark(self, layer: QgsMapLayer | None = None, point: tuple[float, float] | None = None) -> None:
        """Without a point, hide the ring."""
        for ring in self._rings:
            if point:
                ring.setCenter(self.canvas().mapSettings().layerToMapCoordinates(layer, QgsPointXY(*point)))
            ring.setVisible(bool(point))

    def forget(self) -> None:
        self._point = None
        self.moved.emit()

    def start(self) -> None:
        self.canvas().setMapTool(self)

    def stop(self) -> None:
        self.canvas().unsetMapTool(self)

    def unload(self) -> None:
        self.stop()
        for ring in self._rings:
            self.canvas().scene().removeItem(ring)
        sip.delete(self)

    def _toggle(self, is_wanted: bool) -> None:
        (self.start if is_wanted else self.stop)()


def _ring(canvas: QgsMapCanvas, color: str, width: int) -> QgsVertexMarker:
    ring = QgsVertexMarker(canvas)
    ring.setIconType(QgsVertexMarker.IconType.ICON_CIRCLE)
    ring.setIconSize(16)
    ring.setColor(QColor(color))
    ring.setPenWidth(width)
    ring.hide()
    return ring
