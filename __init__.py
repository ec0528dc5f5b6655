"""R-CoNMF: the endmembers and abundances of a hyperspectral image, from the image alone.

This folder is both a QGIS plugin and a Python package. `unmix` and `estimate_order` need no QGIS.
"""

from __future__ import annotations

from typing import Any

from .rconmf_plugin.core.api import estimate_order, unmix
from .rconmf_plugin.core.base.errors import InputError

__all__ = ["InputError", "estimate_order", "unmix"]


def classFactory(iface: Any) -> Any:
    """QGIS's entry point."""
    from .algorithms import ALGORITHMS
    from .rconmf_plugin.plugin import Plugin

    return Plugin(ALGORITHMS, iface)
