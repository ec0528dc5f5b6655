"""The materials of a map: their names, which can be edited, and their fractions as bars."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qgis.PyQt.QtCore import QLineF, QModelIndex, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QPainter, QPalette, QPen, QResizeEvent
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from ..library.spectra import one_line

NAME, BAR = 0, 1
_VALUE = Qt.ItemDataRole.UserRole
_NAMES_SHARE = 0.42
_MOST_IN_BAND_ORDER = 8


class _Row(QTreeWidgetItem):
    def __init__(self, band: int, name: str, color: str) -> None:
        super().__init__([name])
        self.band, self.fraction = band, 0.0
        self.setData(NAME, Qt.ItemDataRole.DecorationRole, QColor(color))
        self.setFlags(self.flags() | Qt.ItemFlag.ItemIsEditable)

    @property
    def is_dropped(self) -> bool:
        return self.font(NAME).strikeOut()

    def set_dropped(self, is_dropped: bool) -> None:
        font = self.treeWidget().font()
        font.setStrikeOut(is_dropped)
        self.setFont(NAME, font)

    def __lt__(self, other: _Row) -> bool:
        return (self.fraction, -self.band) < (other.fraction, -other.band)


class MaterialTable(QTreeWidget):
    edited = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[_Row] = []
        """In the order of the bands, however they are shown."""
        self._names: Sequence[str] = ()
        self.setHeaderLabels([self.tr("Material"), ""])
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.setItemDelegateForColumn(BAR, _Bars(self))
        self.setMinimumSize(22 * self.fontMetrics().height(), 6 * self.fontMetrics().height())
        self.itemChanged.connect(self._tidy_name)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.setColumnWidth(NAME, int(_NAMES_SHARE * event.size().width()))
        super().resizeEvent(event)

    def fill(self, names: Sequence[str], colors: Sequence[str]) -> None:
        self.rows, self._names = [], names
        self.clear()
        self.rows = [_Row(band, *material) for band, material in enumerate(zip(names, colors))]
        self.addTopLevelItems(self.rows)
        self.edited.emit()

    def show_fractions(
        self, title: str, fractions: Sequence[float], deviations: np.ndarray | None = None
    ) -> None:
        self.headerItem().setText(BAR, title)
        for row, fraction in zip(self.rows, fractions):
            deviation = 0.0 if deviations is None else float(deviations[row.band])
            margin = "" if deviations is None else f" ± {100 * deviation:.1f}"
            row.fraction = float(fraction)
            row.setData(BAR, _VALUE, [row.fraction, deviation])
            row.setText(BAR, f"{100 * fraction:.1f}{margin} %")
        # The few that a pixel holds must not hide far down the list.
        if len(self.rows) > _MOST_IN_BAND_ORDER:
            self.sortItems(BAR, Qt.SortOrder.DescendingOrder)
            self.scrollToTop()

    def chosen(self) -> list[int]:
        return sorted(row.band for row in self.selectedItems())

    def new_names(self) -> list[str | None]:
        """None for a band that is dropped."""
        return [None if row.is_dropped else row.text(NAME) for row in self.rows]

    def rename(self) -> None:
        self.editItem(self.selectedItems()[0], NAME)

    def merge(self) -> None:
        """The chosen take the name of the one that was chosen first."""
        rows = self.selectedItems()
        for row in rows:
            row.setText(NAME, rows[0].text(NAME))
            row.set_dropped(False)

    def drop(self) -> None:
        """Or keep them after all."""
        rows = self.selectedItems()
        are_dropped = all(row.is_dropped for row in rows)
        for row in rows:
            row.set_dropped(not are_dropped)

    def revert(self) -> None:
        for row, name, new_name in zip(self.rows, self._names, self.new_names()):
            if new_name != name:
                row.setText(NAME, name)
                row.set_dropped(False)

    def _tidy_name(self, row: _Row, column: int) -> None:
        if column == NAME:
            row.setText(NAME, one_line(row.text(NAME)) or self._names[row.band])
            self.edited.emit()


class _Bars(QStyledItemDelegate):
    """A bar from 0 to 1, with a whisker of one standard deviation either way."""

    def createEditor(self, parent: QWidget, option: QStyleOptionViewItem, index: QModelIndex) -> None:
        return None

    def initStyleOption(self, option: QStyleOptionViewItem, index: QModelIndex) -> None:
        super().initStyleOption(option, index)
        option.displayAlignment = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: QModelIndex) -> None:
        super().paint(painter, option, index)
        fraction, deviation = index.data(_VALUE) or (0, 0)
        widest = "00.0 ± 00.0 %" if "±" in (index.data() or "") else "100.0 %"
        box = QRectF(option.rect).adjusted(2, 3, -option.fontMetrics.horizontalAdvance(widest) - 6, -3)
        is_selected = option.state & QStyle.StateFlag.State_Selected
        ink = option.palette.color(
            QPalette.ColorRole.HighlightedText if is_selected else QPalette.ColorRole.Text
        )
        painter.save()
        painter.setOpacity(0.12)
        painter.fillRect(box, ink)
        painter.setOpacity(1)
        color = index.sibling(index.row(), NAME).data(Qt.ItemDataRole.DecorationRole)
        painter.fillRect(QRectF(box.left(), box.top(), fraction * box.width(), box.height()), color)
        if deviation:
            low, high = box.left() + box.width() * np.clip([fraction - deviation, fraction + deviation], 0, 1)
            middle = box.center().y()
            painter.setPen(QPen(ink, 1))
            painter.drawLine(QLineF(low, middle, high, middle))
            for end in (low, high):
                painter.drawLine(QLineF(end, middle - 3, end, middle + 3))
        painter.restore()
