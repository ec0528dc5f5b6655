import pytest
from qgis.core import QgsApplication, QgsPointXY
from qgis.gui import QgsMapCanvas
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, QPoint, Qt, pyqtSignal
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QMainWindow

import rconmf


class Desktop(QObject):
    """As much of QGIS's interface as the plugin uses, around a real window and map canvas."""

    currentLayerChanged = pyqtSignal(object)

    def __init__(self, project, wait_for):
        super().__init__()
        self.project, self.wait_for, self.active = project, wait_for, ""
        self.window, self.canvas = QMainWindow(), QgsMapCanvas()
        self.window.setCentralWidget(self.canvas)
        self.window.resize(900, 700)
        self.toolbar = self.window.addToolBar("Plugins")
        self.addDockWidget = self.window.addDockWidget
        self.addToolBarIcon, self.removeToolBarIcon = self.toolbar.addAction, self.toolbar.removeAction
        self.mainWindow, self.mapCanvas = lambda: self.window, lambda: self.canvas

    def activeLayer(self):
        return self.project.mapLayer(self.active)

    def setActiveLayer(self, layer):
        self.active = layer.id()
        self.currentLayerChanged.emit(layer)

    def settle(self):
        for _ in range(3):
            QgsApplication.processEvents()
            self.wait_for(lambda: self.plugin.dock is None or not self.panel.reading.is_busy)

    def click(self, column, row, crs=None):
        """On a pixel of the panel's map, with the canvas in the map's CRS or in another."""
        self.settle()
        layer = self.panel.chooser.layer()
        self.canvas.setDestinationCrs(crs or layer.crs())
        box, side = layer.extent(), layer.rasterUnitsPerPixelX()
        self.canvas.setExtent(self.canvas.mapSettings().layerExtentToOutputExtent(layer, box.scaled(1.5)))
        point = QgsPointXY(box.xMinimum() + (column + 0.5) * side, box.yMaximum() - (row + 0.5) * side)
        spot = self.canvas.getCoordinateTransform().transform(
            self.canvas.mapSettings().layerToMapCoordinates(layer, point)
        )
        QTest.mouseClick(
            self.canvas.viewport(), Qt.MouseButton.LeftButton, pos=QPoint(int(spot.x()), int(spot.y()))
        )
        self.settle()
        # Painting is where most of the panel's code runs.
        self.panel.grab()

    def choose(self, *bands):
        self.settle()
        self.panel.table.clearSelection()
        for band in bands:
            self.panel.table.rows[band].setSelected(True)
        self.panel.grab()

    def press(self, name):
        assert self.panel.buttons[name].isEnabled()
        QTest.mouseClick(self.panel.buttons[name], Qt.MouseButton.LeftButton)


@pytest.fixture
def desktop(project, plugin, monkeypatch, wait_for):
    """With the panel open, as after a press of its button. An error in any slot fails the test."""
    desktop, errors = Desktop(project, wait_for), []
    monkeypatch.setattr("qgis.utils.iface", desktop)
    monkeypatch.setattr("sys.excepthook", lambda kind, error, trace: errors.append(error))
    plugin.unload()
    desktop.plugin = rconmf.classFactory(desktop)
    desktop.plugin.initGui()
    desktop.window.show()
    desktop.toolbar.actions()[0].trigger()
    desktop.panel = desktop.plugin.dock.panel
    yield desktop
    desktop.plugin.unload()
    desktop.settle()
    sip.delete(desktop.window)
    if errors:
        raise errors[0]
