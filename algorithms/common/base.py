"""What every algorithm shares: its identity, the log, one plain message for a failure, and styled results."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputNumber,
)
from qgis.PyQt.QtGui import QIcon

from ...rconmf_plugin.core.base.errors import Cancelled, InputError
from ...rconmf_plugin.jobs.journal import Journal
from ...rconmf_plugin.provider import icon_path
from .checks import complaint
from .parameters import Parameter, tr
from .styles import Look, load_with
from .values import Values

Results = dict[str, Any]


class Algorithm(QgsProcessingAlgorithm):
    """A subclass declares its `parameters`, reads layers in `read_layers` and calls its job in `execute`."""

    ID: str
    TAGS: tuple[str, ...] = ()

    def __init__(self) -> None:
        super().__init__()
        self.looks: dict[str, Look] = {}
        """How to show each output path, should QGIS load it."""
        self._refusal: InputError | None = None

    def parameters(self) -> Iterable[Parameter]:
        raise NotImplementedError

    def numbers(self) -> dict[str, str]:
        """The name and label of each number among the results."""
        return {}

    def read_layers(self, values: Values) -> None:
        """Take what is needed from layers. This runs in their thread, and `execute` in another."""

    def execute(self, values: Values, journal: Journal) -> Results:
        raise NotImplementedError

    def name(self) -> str:
        return self.ID

    def createInstance(self) -> Algorithm:
        return type(self)()

    def tags(self) -> list[str]:
        shared = ("unmixing", "endmember", "SMA", "spectral mixture analysis", "hyperspectral", "R-CoNMF")
        return [*shared, *self.TAGS]

    def svgIconPath(self) -> str:
        return icon_path(self.ID)

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        for parameter in self.parameters():
            self.addParameter(parameter)
        for name, label in self.numbers().items():
            self.addOutput(QgsProcessingOutputNumber(name, label))

    def checkParameterValues(self, parameters: Results, context: QgsProcessingContext) -> tuple[bool, str]:
        for definition in self.parameterDefinitions():
            if message := complaint(definition, parameters.get(definition.name()), context):
                return False, message
        return super().checkParameterValues(parameters, context)

    def prepareAlgorithm(
        self, parameters: Results, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        try:
            self.read_layers(Values(self, parameters, context))
        except InputError as error:
            # Raised here, its message would not reach a script that calls processing.run.
            self._refusal = error
        return True

    def processAlgorithm(
        self, parameters: Results, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Results:
        values = Values(self, parameters, context)
        with _plain_failures():
            if self._refusal:
                raise self._refusal
            results = self.execute(values, _journal(feedback))
        feedback.setProgress(100)
        # QGIS's batch dialog ends in a Python error of its own when the results list a web page.
        if type(feedback).__name__.endswith("BatchFeedback"):
            values.written.pop("OUTPUT_REPORT", None)
        return {**values.written, **results}

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> Results:
        labels = [definition.description() for definition in self.destinationParameterDefinitions()]
        load_with(self.looks, context, labels)
        return {}


def _journal(feedback: QgsProcessingFeedback) -> Journal:
    def progress(share: float) -> None:
        if feedback.isCanceled():
            raise Cancelled
        # Each change repaints the dialog, so only whole steps are passed on.
        if int(100 * share) > feedback.progress():
            feedback.setProgress(int(100 * share))

    feedback.setProgress(0)
    # QGIS escapes messages and warnings itself. It does not escape the phase, which holds no user's text.
    return Journal(feedback.pushInfo, feedback.pushWarning, feedback.setProgressText, progress)


@contextmanager
def _plain_failures() -> Iterator[None]:
    """QGIS shows a QgsProcessingException as its message, and anything else as a traceback."""
    try:
        yield
    except InputError as error:
        raise QgsProcessingException(str(error)) from None
    except Cancelled:
        raise QgsProcessingException(tr("Cancelled. No output was written.")) from None
    except MemoryError:
        message = tr(
            "The computer ran out of memory. Close other programs, or use fewer bands or endmembers."
        )
        raise QgsProcessingException(message) from None
    except ImportError as error:
        if (error.name or "").partition(".")[0] != "scipy":
            raise
        message = tr(
            "R-CoNMF needs SciPy, which this QGIS lacks. On Windows, run OSGeo4W Setup and add "
            "python3-scipy. On Debian or Ubuntu, run 'sudo apt install python3-scipy'. Elsewhere, run "
            "'python3 -m pip install scipy' with the Python that QGIS uses. Then restart QGIS."
        )
        raise QgsProcessingException(message) from None
