"""The shape that every product has."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Callable

from ....core.base.errors import InputError
from ....core.base.progress import Progress
from ...base import vsi
from ...reading.containers.container import Container, open_container
from ...reading.source import Source


class Pick:
    """What a user chose: `path` as it was given, the `file` in it, and the `part` of that, if any."""

    def __init__(self, path: str, progress: Progress) -> None:
        self.path, self.progress = path, progress
        _, _, self.file, self.part = vsi.Locator.of(path)
        self.folder, self.name = vsi.split(self.file)

    def match(self, pattern: str) -> re.Match | None:
        """Of the whole name, in any letter case."""
        return re.fullmatch(pattern, self.name, re.IGNORECASE)

    def has(self, pattern: str) -> bool:
        """Whether it is an HDF5 or netCDF file with an array of such a name."""
        return bool(self._container and self._container.find(pattern))

    @property
    def container(self) -> Container:
        if self._container is None:
            raise InputError(f"{self.file} is no HDF5 or netCDF file, or is damaged. Download it again.")
        return self._container

    @cached_property
    def _container(self) -> Container | None:
        return open_container(self.file)


@dataclass(frozen=True)
class Product:
    """`owns` is a cheap test of whether a file is this product's, and `open` gives the whole product.

    `patterns` match the files that stand for it in a dialog, an archive or a folder, the best first.
    """

    name: str
    patterns: tuple[str, ...]
    owns: Callable[[Pick], bool]
    open: Callable[[Pick], Source]
    is_general: bool = False
    """It is a format that many sensors use."""


def read_as(source: Source, product: str, is_radiance: bool = False) -> Source:
    if is_radiance:
        return source.noting(
            f"Read as {product}. It holds radiance, which the sun and the atmosphere have shaped, so only "
            "spectra that were taken from this scene will fit it."
        )
    return source.noting(f"Read as {product}.")


def wrong_file(pick: Pick, holds: str, right: str) -> InputError:
    return InputError(f"{pick.file} holds {holds}, not the spectra. Choose {right}.")
