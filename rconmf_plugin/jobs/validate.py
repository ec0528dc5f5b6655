"""Holding a map of abundances against reference fractions, in features or in a raster."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.base.agreement import Agreement
from ..core.base.errors import InputError
from ..library.parsing.numerals import parse_number
from ..raster.measuring.fractions import (
    Fractions,
    open_fractions,
    size_counts,
    surveyed,
    unit_of,
)
from ..raster.measuring.overlay import fineness, meeting, overlay, share_a_grid
from ..raster.measuring.sums import sums_under
from ..report.validation import Comparison, validation_page
from .features import Layer, Placed, find_field, locating, place
from .files import Files, SceneInput, job_files
from .journal import Journal
from .pairing import Pair, Side, by_name, chosen_bands, with_field, with_raster
from .reporting import described_run

# Half, but for rounding. With less data a sample says more about its neighbour than about itself.
_LEAST_COVERAGE = 0.4999
_ROUNDING = 0.01


@dataclass(frozen=True)
class Reference:
    """Either features with the `field` to use, or a raster with the `materials` to sum."""

    layer: Layer | None = None
    field: str = ""
    raster: SceneInput | None = None
    materials: str = ""


@dataclass(frozen=True)
class Validation:
    """`overall` takes the values of all comparisons together. `samples` counts features or pixels."""

    overall: Agreement
    samples: int


def validate(
    abundances: SceneInput,
    reference: Reference,
    journal: Journal,
    *,
    materials: str = "",
    map_name: str = "",
    report_path: str | None = None,
) -> Validation:
    """`materials` lists the bands to sum. Empty, it leaves the pairing to the names."""
    with job_files(journal) as files:
        report = files.optional_output(report_path)
        ours = open_fractions(abundances.path, abundances.selection)
        files.protect(ours.source.files)
        bands = chosen_bands(materials, _side(ours))
        if reference.layer and not reference.raster:
            name = reference.layer.name
            found, samples = _with_features(ours, bands, reference.layer, reference.field, files, journal)
        elif reference.raster and not reference.layer:
            name = reference.raster.path
            theirs = open_fractions(name, reference.raster.selection)
            files.protect(theirs.source.files)
            references = chosen_bands(reference.materials, _side(theirs))
            pairs = with_raster(_side(ours), bands, _side(theirs), references, journal)
            found, samples = _with_raster(ours, theirs, pairs, journal)
        else:
            raise InputError(
                "Give one reference: either points or polygons as REFERENCE, or a raster as REFERENCE_RASTER."
            )
        overall = Agreement.pooled([each.agreement for each in found])
        _tell(found, journal)
        if report:
            journal.phase("Writing the report", 1)
            run = described_run(map_name or ours.path, journal, {"Input": ours.path, "Reference": name})
            report.write_text(
                validation_page(run, found, overall, samples), encoding="utf-8", errors="replace"
            )
        return Validation(overall, samples)


def _with_features(
    ours: Fractions, bands: list[int], layer: Layer, field: str, files: Files, journal: Journal
) -> tuple[list[Comparison], int]:
    fields = Side(layer.name, layer.fields)
    pairs = _field_pairs(_side(ours), bands, layer, field)
    placed = place(layer, ours.source, files, journal, until=0.2)
    truths = [_field_fractions(placed, layer.fields[pair.theirs[0]], journal) for pair in pairs]
    ours = surveyed(ours, ours.source.grid.whole, journal.warn, journal.phase("Reading the map", 0.6))
    progress = journal.phase("Comparing the fractions", 0.95)
    sums = sums_under(placed.footprints, ours.source, ours.bands, ours.pixels, len(ours.bands), progress)
    placed.tell_misses(sums, journal)
    covered, means = placed.coverage(sums) >= _LEAST_COVERAGE, sums.means
    placed.warn_of((sums.pixels > 0) & ~covered, "were left out, with data in under half of them", journal)
    found = _comparisons(pairs, _side(ours), fields)
    for pair, truth, comparison in zip(pairs, truths, found):
        used = covered & np.isfinite(truth)
        comparison.agreement.add(means[pair.ours].sum(axis=0)[used], truth[used])
    samples = int((covered & np.isfinite(truths).any(axis=0)).sum())
    if not samples:
        raise InputError(
            f"No feature of '{layer.name}' has both a fraction and data in half of it or more. "
            f"Check the field, and that the features lie on {ours.path}."
        )
    journal.note(f"Used {samples:,} of the {len(covered):,} features as samples.")
    return [each for each in found if each.agreement.count], samples


def _field_pairs(ours: Side, bands: list[int], layer: Layer, field: str) -> list[Pair]:
    fields = Side(layer.name, layer.fields)
    if field:
        return [with_field(ours, bands, fields, layer.fields.index(find_field(layer, field)))]
    named = [pair for pair in by_name(ours, fields) if not bands or pair.ours == bands]
    others = [index for index, name in enumerate(layer.fields) if name.casefold() not in ("fid", "id")]
    if not named and len(others) != 1:
        raise InputError(
            f"Under FIELD, choose the field of '{layer.name}' that holds the fractions. "
            f"It has: {', '.join(layer.fields) or 'none'}."
        )
    return named or [with_field(ours, bands, fields, others[0])]


def _field_fractions(placed: Placed, field: str, journal: Journal) -> np.ndarray:
    """NaN where a feature has none. A value that ends in % is per cent, whatever the others are."""
    texts = [text.strip() for text in placed.texts(field)]
    values = np.array([parse_number(text, "," if "," in text else ".") for text in texts], float)
    name = f"The field '{field}' of '{placed.layer.name}'"
    if not np.isfinite(values).any():
        raise InputError(f"{name} holds no numbers. Choose the field with the fractions.")
    bare = np.array([not text.endswith("%") for text in texts])
    values[bare] /= unit_of(size_counts(values[bare]), name, journal.warn)
    usable = (values >= -_ROUNDING) & (values <= 1 + _ROUNDING)
    placed.warn_of(np.isnan(values), f"were left out, with no number in '{field}'", journal)
    placed.warn_of(~np.isnan(values) & ~usable, f"were left out, with '{field}' outside 0 to 100 %", journal)
    return np.where(usable, values, np.nan)


def _with_raster(
    ours: Fractions, theirs: Fractions, pairs: list[Pair], journal: Journal
) -> tuple[list[Comparison], int]:
    grid, other = ours.source.grid, theirs.source.grid
    theirs = replace(theirs, used=[band for pair in pairs for band in pair.theirs])
    found, slight = _comparisons(pairs, _side(ours), _side(theirs)), 0

    def add(estimates: np.ndarray, references: np.ndarray, coverage: np.ndarray) -> None:
        nonlocal slight
        used = coverage >= _LEAST_COVERAGE
        slight += np.count_nonzero(~used)
        for pair, each in zip(pairs, found):
            each.agreement.add(
                estimates[pair.ours].sum(axis=0)[used], references[pair.theirs].sum(axis=0)[used]
            )

    with locating(theirs.path):
        is_same = share_a_grid(grid, other)
        if not is_same and not (grid.transform and other.transform):
            raise InputError(
                f"{ours.path} and {theirs.path} are not on one grid, and one of them is not a georeferenced "
                "map. Georeference it, or warp it to the grid of the other."
            )
        over, under = meeting(grid, other)
        if not over.size:
            raise InputError(f"{theirs.path} does not overlap {ours.path}. Check the CRS of both.")
        ours = surveyed(ours, over, journal.warn, journal.phase("Reading the map", 0.2))
        theirs = surveyed(theirs, under, journal.warn, journal.phase("Reading the reference", 0.4))
        progress = journal.phase("Comparing the fractions", 0.95)
        if fineness(grid, other, over) > 0.9:
            overlay(ours, theirs, over, add, progress)
            how = "" if is_same else " The reference is on another grid, and was averaged over each."
            whose = "map"
        else:
            overlay(theirs, ours, under, lambda first, second, share: add(second, first, share), progress)
            whose, how = "reference", " The map is finer, and was averaged over each."
    samples = found[0].agreement.count
    if not samples:
        raise InputError(
            f"{ours.path} and {theirs.path} have no data in the same place. Check their nodata and their CRS."
        )
    journal.note(f"Used {samples:,} pixels of the {whose} as samples.{how}")
    if slight:
        journal.note(f"Left out {slight:,} pixels of which the other raster covers under half.")
    return found, samples


def _side(raster: Fractions) -> Side:
    return Side(raster.path, raster.names)


def _comparisons(pairs: Sequence[Pair], ours: Side, theirs: Side) -> list[Comparison]:
    return [Comparison(ours.label(pair.ours), theirs.label(pair.theirs), Agreement()) for pair in pairs]


def _tell(found: Sequence[Comparison], journal: Journal) -> None:
    for each in found:
        measures = each.agreement
        r2 = "none, since the reference is constant" if measures.r2 is None else f"{measures.r2:.3f}"
        journal.log(
            f"'{each.estimated}' against '{each.reference}': MAE {measures.mae:.3f}, "
            f"RMSE {measures.rmse:.3f}, bias {measures.bias:+.3f}, R² {r2}."
        )
