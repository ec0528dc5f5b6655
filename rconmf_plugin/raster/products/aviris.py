"""AVIRIS netCDF. It follows the CF conventions, so all that it needs is to tell its files apart."""

from __future__ import annotations

import re

from ..reading.source import Source
from .common.product import Pick, Product, wrong_file
from .unseen import open_unseen

_NAME = r".+_(RFL|UNC)_ORT\.nc"


def _owns(pick: Pick) -> bool:
    return bool(pick.match(_NAME))


def _open(pick: Pick) -> Source:
    if pick.match(r".+_UNC_ORT\.nc"):
        raise wrong_file(pick, "the uncertainty", re.sub(r"(?i)UNC(?=_ORT\.nc$)", "RFL", pick.file))
    return open_unseen(Pick(pick.file, pick.progress), "AVIRIS L2A")


PRODUCT = Product("AVIRIS", ("*_RFL_ORT.nc",), _owns, _open)
