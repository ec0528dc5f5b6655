"""Reading without holding up QGIS: one pixel of a packed product can take seconds."""

from __future__ import annotations

from concurrent.futures import Future, ThreadPoolExecutor
from typing import Callable

from qgis.PyQt.QtCore import QObject, Qt, QTimer, pyqtSignal

_NOTICEABLE = 300  # milliseconds


class Background(QObject):
    """Runs one function at a time. Only the latest one's result is wanted."""

    answered = pyqtSignal(object)
    dragging_on = pyqtSignal()
    _ended = pyqtSignal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._pool, self._timer = ThreadPoolExecutor(1), QTimer(self)
        self._latest: Future | None = None
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.dragging_on)
        self._ended.connect(self._answer, Qt.ConnectionType.QueuedConnection)

    @property
    def is_busy(self) -> bool:
        return self._latest is not None

    def ask(self, function: Callable[[], object]) -> None:
        if self._latest:
            self._latest.cancel()
        self._latest = self._pool.submit(function)
        self._latest.add_done_callback(self._ended.emit)
        self._timer.start(_NOTICEABLE)

    def stop(self) -> None:
        self._latest = None
        self._pool.shutdown(cancel_futures=True)

    def _answer(self, future: Future) -> None:
        if future is self._latest:
            self._latest = None
            self._timer.stop()
            self.answered.emit(future.result())
