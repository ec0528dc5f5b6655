"""Finding each endmember's best matches in a library."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..library.identify import Match, best_matches
from ..library.parsing.table import write_table
from ..library.spectra import Library
from ..report.pages import identify_page
from .alignment import note_band_numbers
from .files import job_files
from .journal import Journal
from .reporting import described_run

_HEADER = (
    "endmember",
    "rank",
    "match",
    "angle_degrees",
    "quality",
    "bands_compared",
    "feature_angle_degrees",
    "nearly_tied_with",
)


def identify(
    endmembers_path: str,
    library_path: str,
    table_path: str,
    journal: Journal,
    *,
    match_count: int,
    report_path: str | None = None,
    class_field: str | None = None,
) -> list[list[Match]]:
    with job_files(journal) as files:
        table, report = files.table_output(table_path), files.optional_output(report_path)
        endmembers = files.read_library(endmembers_path, until=0.1)
        library = files.read_library(library_path, until=0.5)
        matches = find_matches(endmembers, library, match_count, journal, until=0.9, class_field=class_field)
        if table:
            pairs = zip(endmembers.names, matches)
            header = (*_HEADER, "class") if class_field else _HEADER
            write_table(
                table, header, [row[: len(header)] for name, found in pairs for row in _rows(name, found)]
            )
        if report:
            journal.phase("Writing the report", 1)
            run = described_run(
                endmembers_path, journal, {"Library": library_path, "Class field": class_field or "none"}
            )
            report.write_text(identify_page(run, endmembers, matches), encoding="utf-8", errors="replace")
        return matches


def find_matches(
    endmembers: Library,
    library: Library,
    count: int,
    journal: Journal,
    until: float,
    class_field: str | None = None,
) -> list[list[Match]]:
    """The best matches, of which the log gets the first."""
    progress = journal.phase("Matching with the library", until)
    matches = best_matches(endmembers, library, count, progress, class_field)
    note_band_numbers(library, endmembers.source, endmembers.wavelengths, journal)
    overlap = max(match.bands for found in matches for match in found)
    bands = np.isfinite(endmembers.spectra).any(axis=1).sum()
    journal.note(f"{library.source} overlaps {overlap} of the endmembers' {bands} bands.")
    for name, found in zip(endmembers.names, matches):
        journal.log(_verdict(name, found[0]) if found else f"{name} shares no bands with the library.")
    return matches


def _verdict(name: str, best: Match) -> str:
    label = f" of the class '{best.label}'" if best.label else ""
    text = f"{name} is nearest to '{best.name}'{label}, at {best.angle:.1f}°: a {best.quality} match"
    if best.by_darkness:
        text += ", since both are nearly black. Deep shade looks the same"
    return f"{text}. '{best.rival}' is nearly tied with it." if best.rival else f"{text}."


def _rows(name: str, found: Sequence[Match]) -> list[tuple[object, ...]]:
    return [
        (
            *(name, rank, match.name, round(match.angle, 4), match.quality, match.bands),
            *(round(match.feature_angle, 4), match.rival, match.label),
        )
        for rank, match in enumerate(found, start=1)
    ] or [(name, None, None, None, "poor", 0, None, None, None)]
