"""Styles as QML, the text that QGIS reads from beside a raster. It is written here, so no layer is loaded."""

from __future__ import annotations

import re
from collections.abc import Sequence
from html import escape
from itertools import permutations

_NO_BAND = -1


def composite(shares: Sequence[float], colors: Sequence[str], highest: float = 1) -> str:
    """The three materials with the largest shares, each in the channel most like its colour."""
    main = sorted(range(1, len(shares) + 1), key=lambda band: -shares[band - 1])[:3]

    def likeness(bands: Sequence[int]) -> int:
        return sum(
            bytes.fromhex(colors[band - 1][1:])[at] for at, band in enumerate(bands) if band != _NO_BAND
        )

    return rgb(max(permutations([*main, _NO_BAND, _NO_BAND][:3]), key=likeness), [(0, highest)] * 3)


def rgb(bands: Sequence[int], ranges: Sequence[tuple[float, float]]) -> str:
    """These band numbers in red, green and blue, each stretched over its range."""
    channels = ("red", "green", "blue")
    stretches = (
        _node(
            f"{channel}ContrastEnhancement",
            _node("minValue", str(low)),
            _node("maxValue", str(high)),
            _node("algorithm", "StretchToMinimumMaximum"),
        )
        for channel, (low, high) in zip(channels, ranges)
    )
    numbers = {f"{channel}Band": band for channel, band in zip(channels, bands)}
    return _style("multibandcolor", *stretches, **numbers)


def classes(names: Sequence[str], colors: Sequence[str]) -> str:
    """The values from 1 up, each with a material's name and colour."""
    entries = (
        _node("paletteEntry", value=value, label=name, color=color, alpha=255)
        for value, (name, color) in enumerate(zip(names, colors), start=1)
    )
    return _style("paletted", _node("colorPalette", *entries), band=1)


def ramp(colors: Sequence[str], highest: float, top_label: str, band: int = 1) -> str:
    """Evenly spaced colours from 0 to `highest`. Larger values keep the last."""
    stops = [(index / (len(colors) - 1), color) for index, color in enumerate(colors)]
    gradient = {
        "color1": colors[0],
        "color2": colors[-1],
        "stops": ":".join(f"{offset};{color}" for offset, color in stops[1:-1]),
    }
    options = (_node("Option", type="QString", name=name, value=value) for name, value in gradient.items())
    shader = _node(
        "colorrampshader",
        _node("colorramp", _node("Option", *options, type="Map"), type="gradient", name="[source]"),
        *(
            _node("item", value=offset * highest, label=f"{offset * highest:.3g}", color=color, alpha=255)
            for offset, color in stops
        ),
        _node("rampLegendSettings", minimumLabel="0", maximumLabel=top_label, orientation=2, direction=0),
        colorRampType="INTERPOLATED",
        classificationMode=1,
        minimumValue=0,
        maximumValue=highest,
    )
    limits = {"classificationMin": 0, "classificationMax": highest}
    return _style("singlebandpseudocolor", _node("rastershader", shader), band=band, **limits)


def _style(kind: str, *children: str, **attributes: object) -> str:
    # Or else the style panel would replace the stretch with one from the statistics.
    fixed = _node("minMaxOrigin", _node("limits", "None"))
    renderer = _node("rasterrenderer", fixed, *children, type=kind, opacity=1, alphaBand=-1, **attributes)
    root = _node("qgis", _node("pipe", renderer), version="3.22.0", styleCategories="Symbology", by="R-CoNMF")
    return f"<!DOCTYPE qgis>\n{root}\n"


def _node(tag: str, /, *children: str, **attributes: object) -> str:
    """`children` are markup. Users' text belongs in the attributes."""
    listed = "".join(f' {key}="{escape(str(value))}"' for key, value in attributes.items())
    printable = re.sub("[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", listed)
    return f"<{tag}{printable}>{''.join(children)}</{tag}>"
