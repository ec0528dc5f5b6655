"""Spectra against wavelength, in the colours of the theme."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qgis.PyQt.QtCore import QLineF, QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPaintEvent, QPalette, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QWidget

from ..report.axes import Axis, band_axis, value_axis
from ..report.spectra import unbroken_runs
from ..report.wording import rounded

_MOST_DOTTED_BANDS = 20
_FAINTEST_CONTRAST = 0.2


class Curve(NamedTuple):
    """No `color` is that of text. A `label` goes in the legend."""

    values: np.ndarray
    color: str = ""
    label: str = ""
    width: float = 1.6
    opacity: float = 1


class Plot(QWidget):
    def __init__(self, lines: int, has_x_labels: bool = True) -> None:
        """It is at least so many `lines` of text high."""
        super().__init__()
        self.curves: Sequence[Curve] = ()
        self.note = ""
        self._wavelengths: np.ndarray | None = None
        self._has_x_labels = has_x_labels
        self.setMinimumHeight(lines * self.fontMetrics().height())

    def draw(
        self, curves: Sequence[Curve] = (), wavelengths: np.ndarray | None = None, note: str = ""
    ) -> None:
        """The note stands beside the legend, or in the middle of an empty plot."""
        self.curves, self._wavelengths, self.note = curves, wavelengths, note
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        painter = QPainter(self)
        try:
            painter.fillRect(self.rect(), self._ground())
            if self.curves:
                self._paint_chart(painter)
            else:
                painter.setPen(self._ink(0.7))
                wrapped = int(Qt.AlignmentFlag.AlignCenter) | int(Qt.TextFlag.TextWordWrap)
                painter.drawText(self.rect().adjusted(12, 0, -12, 0), wrapped, self.note)
        finally:
            painter.end()

    def _paint_chart(self, painter: QPainter) -> None:
        font = painter.font()
        font.setPointSizeF(0.85 * painter.fontInfo().pointSizeF())
        painter.setFont(font)
        line, unit, positions = painter.fontMetrics().height(), "nm", self._wavelengths
        if positions is None:
            unit, positions = self.tr("band"), np.arange(1.0, len(self.curves[0].values) + 1)
        x = band_axis(unit, positions)
        y = value_axis("", np.array([curve.values for curve in self.curves]))
        labels = ["−0.005", *(rounded(tick, 7) for tick in y.ticks)]
        left = max(map(painter.fontMetrics().horizontalAdvance, labels)) + 8
        below = 1.3 if self._has_x_labels else 0.6
        box = QRectF(self.rect()).adjusted(left, 1.7 * line, -8, -below * line)
        self._paint_axes(painter, box, x, y)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for curve in self.curves:
            across = box.left() + box.width() * x.fraction(positions)
            down = box.bottom() - box.height() * y.fraction(curve.values)
            for run in unbroken_runs(positions, curve.values):
                points = QPolygonF(list(map(QPointF, across[run], down[run])))
                self._paint_curve(
                    painter, curve, points, len(positions) <= _MOST_DOTTED_BANDS or len(run) < 2
                )
        self._paint_legend(painter, box.left())

    def _paint_axes(self, painter: QPainter, box: QRectF, x: Axis, y: Axis) -> None:
        metrics = painter.fontMetrics()
        line, widest = metrics.height(), metrics.horizontalAdvance("00000")
        for tick in _thinned(y, box.height() / line):
            down = box.bottom() - box.height() * float(y.fraction(np.array(tick)))
            painter.setPen(self._ink(0.4 if tick == 0 else 0.12))
            painter.drawLine(QLineF(box.left(), down, box.right(), down))
            painter.setPen(self._ink(0.75))
            label = rounded(tick, 7)
            painter.drawText(
                QPointF(box.left() - 4 - metrics.horizontalAdvance(label), down + line / 4), label
            )
        if not self._has_x_labels:
            return
        baseline = box.bottom() + 2 + metrics.ascent()
        painter.drawText(QPointF(3, baseline), x.title)
        for tick in _thinned(x, box.width() / widest):
            across, label = box.left() + box.width() * float(x.fraction(np.array(tick))), rounded(tick, 7)
            width = metrics.horizontalAdvance(label)
            painter.drawLine(QLineF(across, box.bottom(), across, box.bottom() + 2))
            painter.drawText(QPointF(min(across - width / 2, self.width() - width), baseline), label)

    def _paint_curve(self, painter: QPainter, curve: Curve, points: QPolygonF, is_dotted: bool) -> None:
        color = QColor(curve.color) if curve.color else self._ink(1)
        strokes = [(color, curve.width)]
        # A material keeps its map colour in a dark theme too, so a dark one needs an outline there.
        if abs(color.lightnessF() - self._ground().lightnessF()) < _FAINTEST_CONTRAST:
            strokes.insert(0, (self._ink(0.45), curve.width + 1.6))
        painter.setOpacity(curve.opacity)
        for paint, width in strokes:
            painter.setPen(QPen(paint, width))
            painter.drawPolyline(points)
            if is_dotted:
                painter.setPen(QPen(paint, width + 3, cap=Qt.PenCapStyle.RoundCap))
                painter.drawPoints(points)
        painter.setOpacity(1)

    def _paint_legend(self, painter: QPainter, left: float) -> None:
        metrics = painter.fontMetrics()
        baseline, middle = 3 + metrics.ascent(), 3 + metrics.height() / 2
        for curve in (curve for curve in self.curves if curve.label):
            self._paint_curve(
                painter, curve, QPolygonF([QPointF(left, middle), QPointF(left + 14, middle)]), False
            )
            painter.setPen(self._ink(1))
            painter.drawText(QPointF(left + 18, baseline), curve.label)
            left += 28 + metrics.horizontalAdvance(curve.label)
        painter.setPen(self._ink(0.75))
        note = metrics.elidedText(self.note, Qt.TextElideMode.ElideRight, int(self.width() - left))
        painter.drawText(QPointF(left, baseline), note)

    def _ground(self) -> QColor:
        return self.palette().color(QPalette.ColorRole.Base)

    def _ink(self, opacity: float) -> QColor:
        # A theme's style sheet may darken the ground and leave the palette's text black.
        color = QColor("white" if self._ground().lightnessF() < 0.5 else "black")
        color.setAlphaF(opacity)
        return color


def _thinned(axis: Axis, room: float) -> Sequence[float]:
    """About as many ticks as there is room for, with zero among them."""
    step = int(np.ceil(len(axis.ticks) / max(1, room + 1)))
    return axis.ticks[(axis.ticks.index(0) % step if 0 in axis.ticks else 0) :: max(1, step)]
