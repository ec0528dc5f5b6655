"""The sections on what was found: each material's spectrum, matches and map, and the residual."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..palette import RMSE_RAMP, colors_for, ramp_top
from .images import abundance_ramp, class_map, is_strip, is_turned, ramp_map
from .markup import Markup, figure, section, swatch, table, tag
from .spectra import all_spectra, match_table, one_spectrum
from .wording import mean_residual, percent, rounded

if TYPE_CHECKING:
    from ..library.identify import Match
    from ..library.spectra import Library
    from ..raster.maps import MapSummary

_MATCHES_EXPLAINED = (
    "The thin grey lines are the closest library spectra, scaled to the material’s brightness. The smaller "
    "the angle, the more alike the shapes, over the bands that both have. A poor match names nothing."
)


def overview(endmembers: Library, maps: MapSummary) -> Markup:
    colors = maps.colors
    abundances = maps.abundance_preview
    dominant = np.where(np.isnan(abundances[0]), np.nan, abundances.argmax(axis=0))
    caption = "The largest material in each pixel."
    if np.isnan(dominant).any():
        caption += " Hatched pixels have no data, or were not selected."
    if is_turned(dominant.shape):
        caption += " All maps lie on their side, with the raster’s top at the left."
    return section(
        "What the scene is made of",
        "Each pixel is read as a mixture of these materials (endmembers), in fractions (abundances) that add "
        "up to 100\N{NO-BREAK SPACE}%. A material’s share is its mean fraction over the pixels.",
        _beside(
            maps,
            figure(class_map("Map of the largest material", dominant, colors), caption),
            _share_table(endmembers.names, maps.shares, colors),
        ),
        figure(all_spectra(endmembers, colors), "All spectra on one scale. Only the bands in use are drawn."),
    )


def cards(endmembers: Library, maps: MapSummary | None, matches: Sequence[Sequence[Match]] | None) -> Markup:
    lead = "" if maps is None else "Each map shows the material’s fraction in every pixel. "
    lead += "Each spectrum has its own scale. " + ("" if matches is None else _MATCHES_EXPLAINED)
    return section(
        "Material by material",
        lead,
        *(
            _card(endmembers, index, color, maps, None if matches is None else matches[index])
            for index, color in enumerate(maps.colors if maps else colors_for(endmembers))
        ),
    )


def residual(maps: MapSummary) -> Markup:
    top = ramp_top(maps.rmse_preview)
    image = ramp_map("Map of the residual", maps.rmse_preview, top, RMSE_RAMP, f"≥ {rounded(top, 2)}")
    guide = tag(
        "div",
        tag(
            "p",
            "The residual is what the materials leave unexplained in a pixel: the root-mean-square error "
            f"(RMSE) over its bands, in the input’s units. Its mean is {mean_residual(maps)}.",
        ),
        tag("p", tag("strong", "Even speckle"), " is noise, and a good sign."),
        tag(
            "p",
            tag("strong", "Dark patches or outlines"),
            " are ground that the materials do not describe: a missing material, cloud, shade or glint. "
            "Distrust the fractions there. Try one more endmember, or mask those places.",
        ),
    )
    return section("Where the model fails", "", _beside(maps, tag("figure", image), guide))


def _card(
    endmembers: Library, index: int, color: str, maps: MapSummary | None, matches: Sequence[Match] | None
) -> Markup:
    name = endmembers.names[index]
    width = 880 if maps is None or is_strip(maps.rmse_preview.shape) else 620
    body = one_spectrum(endmembers, index, color, matches or (), width)
    heading = [tag("h3", swatch(color), name)]
    if maps is not None:
        heading.append(tag("span", f"{percent(maps.shares[index])} of the scene", class_="aside"))
        image = ramp_map(f"Map of {name}", maps.abundance_preview[index], 1, abundance_ramp(color), "100 %")
        body = _beside(maps, image, body)
    return tag("article", tag("header", *heading), body, "" if matches is None else match_table(matches))


def _share_table(names: Sequence[str], shares: np.ndarray, colors: Sequence[str]) -> Markup:
    def bar(share: float, color: str) -> Markup:
        return tag("div", class_="bar", style=f"width:{share / max(shares):.1%};background:{color}")

    rows = [
        (swatch(color), name, percent(share), bar(share, color))
        for name, share, color in zip(names, shares, colors)
    ]
    return table(("", "Material", "Share", ""), rows, "shares")


def _beside(maps: MapSummary, image: str, other: str) -> Markup:
    return tag("div", image, other, class_="stacked" if is_strip(maps.rmse_preview.shape) else "beside")
