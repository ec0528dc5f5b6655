"""What to distrust in a result, in plain words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from ..core.base.results import Order
from .wording import listed

if TYPE_CHECKING:
    from ..library.identify import Match

COUNT_AT_LIMIT = (
    "The count reached the largest that was tried, so the scene may hold more materials. "
    "Raise MAX_ENDMEMBERS, if the raster has the bands for it."
)
ALWAYS_FOR_COUNT = (
    "The count is of spectra that differ, not of land-cover classes. Shade, or one cover in two states, "
    "can count as a material."
)
ALWAYS_FOR_MAPS = (
    "Nothing here was checked against the ground. Fractions assume that spectra mix in proportion to area, "
    "which shade, tall canopies and finely mixed minerals upset."
)
ALWAYS_FOR_MATCHES = (
    "A match says that two spectra have a similar shape. It does not prove what a material is: the library "
    "may lack the right one, and spectra with few features all look alike."
)


def about_count(order: Order | None) -> Iterator[str]:
    if order is None:
        return
    if order.at_limit:
        yield COUNT_AT_LIMIT
    if not order.is_finding:
        yield (
            f"The count of {order.count} is a judgement, not a finding: the error never falls to the level "
            "of noise, as is usual in real scenes. Try one more and one fewer, and compare the maps."
        )


def about_matches(names: Sequence[str], matches: Sequence[Sequence[Match]]) -> Iterator[str]:
    best = [found[0].quality if found else "poor" for found in matches]
    if poor := [name for name, quality in zip(names, best) if quality == "poor"]:
        yield f"Nothing in the library resembles {listed(poor)}. Do not take a name from a poor match."
    if fair := [name for name, quality in zip(names, best) if quality == "fair"]:
        yield f"The best match is only fair for {listed(fair)}. Compare the curves before you trust it."
    firsts = [(name, found[0]) for name, found in zip(names, matches) if found]
    if dark := [name for name, match in firsts if match.by_darkness]:
        yield f"The match for {listed(dark)} rests on both being nearly black. Deep shade looks the same."
    for name, match in firsts:
        if match.rival:
            whose = "" if name == match.name else f" for “{name}”"
            yield f"{listed([match.name, match.rival])} are nearly tied{whose}. It may be either."
