"""Which bands of a map are held against which bands or fields of a reference."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..core.base.errors import InputError
from .journal import Journal

_MOST_LISTED = 30


class Side(NamedTuple):
    """The bands of a raster, or the fields of a layer. A band without a name has an empty one."""

    source: str
    names: tuple[str, ...]

    def label(self, chosen: Sequence[int]) -> str:
        return " + ".join(self.names[index] or f"Band {index + 1}" for index in chosen)

    def named(self, name: str) -> list[int]:
        return [index for index, own in enumerate(self.names) if _key(own) and _key(own) == _key(name)]

    @property
    def listing(self) -> str:
        entries = [f"{number} {name}".strip() for number, name in enumerate(self.names, start=1)]
        return ", ".join(entries[:_MOST_LISTED] + ["…"] * (len(entries) > _MOST_LISTED))


class Pair(NamedTuple):
    """The sum of the bands `ours` is held against that of `theirs`. Both count from 0."""

    ours: list[int]
    theirs: list[int]


def chosen_bands(text: str, side: Side) -> list[int]:
    """The bands in a list of numbers, ranges and names. A name may hold a comma.

    >>> chosen_bands("Tile, red; 3-4", Side("map.tif", ("tile, red", "grass", "tree", "soil")))
    [0, 2, 3]
    """
    items, chosen = re.split(r"[,;+]", text), list[int]()
    while items:
        for length in range(len(items), 0, -1):
            if bands := _bands(items[:length], side):
                break
        if not bands and items[0].strip():
            raise InputError(
                f"{side.source} has no band '{items[0].strip()}'. "
                f"Give numbers or names, such as 1,3, from among its bands: {side.listing}."
            )
        chosen, items = chosen + bands, items[length:]
    return list(dict.fromkeys(chosen))


def with_field(ours: Side, materials: list[int], fields: Side, field: int) -> Pair:
    """One field is the reference. Without `materials`, its name has to say of what."""
    name = fields.names[field]
    within = [band for band, own in enumerate(ours.names) if own and f" {_key(own)} " in f" {_key(name)} "]
    bands = materials or ours.named(name) or ([0] if len(ours.names) == 1 else within)
    if not bands or (bands is within and len(within) > 1):
        raise InputError(
            f"No single band of {ours.source} is named like '{name}'. "
            f"Under MATERIALS, give the bands that it measures, from among: {ours.listing}."
        )
    return Pair(bands, [field])


def by_name(ours: Side, theirs: Side) -> list[Pair]:
    names = {_key(name): name for name in ours.names}.values()
    return [Pair(ours.named(name), theirs.named(name)) for name in names if theirs.named(name)]


def with_raster(
    ours: Side, materials: list[int], theirs: Side, references: list[int], journal: Journal
) -> list[Pair]:
    """Names come first. The order of the bands serves only where the names say nothing."""
    if len(theirs.names) == 1 and not references:
        return [with_field(ours, materials, theirs, 0)]
    named = by_name(ours, theirs)
    is_ordered = not named and len(ours.names) == len(theirs.names)
    if materials or references:
        pair = Pair(
            materials or _partners(references, theirs, ours, is_ordered, "MATERIALS"),
            references or _partners(materials, ours, theirs, is_ordered, "REFERENCE_MATERIALS"),
        )
        pairs, is_ordered = [pair], is_ordered and not (materials and references)
    elif named or is_ordered:
        pairs = named or [Pair([band], [band]) for band in range(len(ours.names))]
        for side, used in ((ours, [pair.ours for pair in pairs]), (theirs, [pair.theirs for pair in pairs])):
            if spare := sorted(set(range(len(side.names))).difference(*used)):
                journal.warn(
                    f"{side.source} has bands that are not scored, since the other raster has none of their "
                    f"name: {side.label(spare).replace(' + ', ', ')}. "
                    "To pair others, give MATERIALS and REFERENCE_MATERIALS."
                )
    else:
        raise InputError(
            f"The bands of {ours.source} ({ours.listing}) and {theirs.source} ({theirs.listing}) differ in "
            "names and number. Give the bands to compare under MATERIALS and REFERENCE_MATERIALS."
        )
    if is_ordered:
        journal.warn(
            "The two rasters share no band name, so their bands were paired in order. Check the pairs."
        )
    return pairs


def _partners(chosen: list[int], side: Side, other: Side, is_ordered: bool, parameter: str) -> list[int]:
    found = [other.named(side.names[band]) for band in chosen]
    if all(found):
        return list(dict.fromkeys(band for bands in found for band in bands))
    if is_ordered:
        return chosen
    if len(other.names) == 1:
        return [0]
    raise InputError(
        f"{other.source} has no band named like '{side.label([chosen[found.index([])]])}'. "
        f"Under {parameter}, give the bands to sum, from among: {other.listing}."
    )


def _bands(items: list[str], side: Side) -> list[int]:
    text = " ".join(items).strip()
    if len(items) == 1 and re.fullmatch(r"\d{1,9}(\s*[-–]\s*\d{1,9}|(\s+\d{1,9})*)", text):
        numbers = [int(number) for number in re.findall(r"\d+", text)]
        if min(numbers) >= 1 and max(numbers) <= len(side.names):
            is_range = re.search("[-–]", text)
            return [number - 1 for number in (range(numbers[0], numbers[1] + 1) if is_range else numbers)]
    return side.named(text)


def _key(name: str) -> str:
    """A field is "low_vegetation" where a band is "Low vegetation"."""
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))
