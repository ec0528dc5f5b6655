"""Calling GDAL without changing what it shares with QGIS, and with its exceptions on or off."""

from __future__ import annotations

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Callable

from osgeo import gdal

from ...core.base.errors import InputError
from .vsi import Locator


class Messages:
    """What GDAL said on this thread, kept from the log and from stderr."""

    def __init__(self) -> None:
        self.failures: list[str] = []
        self.warnings: list[str] = []

    def receive(self, level: int, number: int, text: str) -> None:
        if level >= gdal.CE_Warning:
            (self.failures if level >= gdal.CE_Failure else self.warnings).append(" ".join(text.split()))

    @property
    def cause(self) -> str:
        return self.failures[0].rstrip(".") if self.failures else "no reason was given"


@contextmanager
def quietly() -> Iterator[Messages]:
    """Collect GDAL's messages. A GDAL exception ends the block, and counts as one of its failures."""
    messages = Messages()
    gdal.PushErrorHandler(messages.receive)
    try:
        # Where a user has turned this on, GDAL 3.6 scrambles BIL.
        # And it would leave a file of its own beside a .tar.gz.
        with thread_option("GDAL_ONE_BIG_READ", "NO"), thread_option("CPL_VSIL_GZIP_WRITE_PROPERTIES", "NO"):
            yield messages
    except Exception as error:
        # A traceback would keep files open, and QGIS crashes if one is closed after it has shut GDAL down.
        traceback.clear_frames(error.__traceback__)
        if not isinstance(error, RuntimeError):
            raise
        messages.receive(gdal.CE_Failure, 0, str(error))
    finally:
        gdal.PopErrorHandler()
        gdal.ErrorReset()


@contextmanager
def failing_with(error: Callable[[str], Exception]) -> Iterator[Messages]:
    """Raise `error(cause)` if GDAL reports a failure in the block."""
    with quietly() as messages:
        yield messages
    if messages.failures:
        raise error(messages.cause)


@contextmanager
def thread_option(name: str, value: str) -> Iterator[None]:
    """Set a configuration option for this thread alone, and put it back."""
    before = gdal.GetThreadLocalConfigOption(name, None)
    gdal.SetThreadLocalConfigOption(name, value)
    try:
        yield
    finally:
        gdal.SetThreadLocalConfigOption(name, before)


def driver_of(file: str) -> str | None:
    """The name of the driver that knows the file. Some try to open it, and their errors are left out."""
    with quietly():
        return getattr(gdal.IdentifyDriver(file), "ShortName", None)
    return None


def open_dataset(source: str, kind: int = gdal.OF_RASTER, shown_as: str = "", **limits: Any) -> gdal.Dataset:
    """`source` may end in open options, as a layer's does. `limits` are further keywords of `gdal.OpenEx`."""
    dataset, locator, path = None, Locator.of(source), shown_as or source
    with quietly() as messages:
        dataset = gdal.OpenEx(
            locator.name, kind | gdal.OF_VERBOSE_ERROR, open_options=locator.options, **limits
        )
    if dataset is not None:
        return dataset
    if "too small" in messages.cause:
        raise cut_short(path)
    raise InputError(
        f"GDAL cannot open {path} as a raster ({messages.cause}). "
        "Choose a complete raster file, or export the layer as a GeoTIFF."
    )


def cut_short(path: str) -> InputError:
    return InputError(
        f"{path} is cut short: its header claims more than the file holds. Copy or download it again."
    )


def unreadable(path: str) -> Callable[[str], InputError]:
    return lambda cause: InputError(
        f"{path} cannot be read: it is cut short or damaged, or a part is missing ({cause}). "
        "Copy or download it again."
    )
