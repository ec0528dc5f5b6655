"""What the reports say about a run."""

from __future__ import annotations

from ..core.base.settings import Settings
from ..raster.reading.selection import Selection
from ..report.pages import Run
from .journal import Journal

_LABELS = {
    "method": "Method",
    "max_endmembers": "Largest count to try",
    "rule": "Counting rule",
    "xi": "Threshold ξ",
    "anchor": "Anchor",
    "alpha": "Sparsity weight α",
    "beta": "Anchor weight β",
    "tolerance": "Tolerance",
    "max_iterations": "Iteration limit",
    "seed": "Random seed",
}
_FOR_THE_FIT_ALONE = ("method", "tolerance", "max_iterations")


def described_run(source: str, journal: Journal, settings: dict[str, str]) -> Run:
    return Run(source, settings, tuple(journal.notes), tuple(journal.warnings))


def described_fit(selection: Selection, settings: Settings) -> dict[str, str]:
    """The label and the value of each choice that bears on a fit."""
    values = {label: getattr(settings, name) for name, label in _LABELS.items()}
    return {
        **described_selection(selection),
        **{
            label: "from the data" if value in (None, "auto") else str(value)
            for label, value in values.items()
        },
    }


def described_selection(selection: Selection) -> dict[str, str]:
    return {
        "Mask": f"{len(selection.polygons)} polygon(s)" if selection.polygons else "none",
        "Extent (xmin, ymin, xmax, ymax)": ", ".join(f"{edge:.10g}" for edge in selection.extent or ())
        or "all",
        **_left_out(selection),
        "Bands to use": selection.bands or "all",
        "Wavelengths to leave out": selection.exclude_wavelengths or "none",
    }


def _left_out(selection: Selection) -> dict[str, str]:
    choices = {}
    if selection.excluded_polygons is not None:
        choices["Polygons to leave out"] = f"{len(selection.excluded_polygons)} polygon(s)"
    if selection.keep_clouds:
        choices["Clouds that the product flags"] = "kept"
    if selection.exclusion:
        choices["Raster of pixels to leave out"] = selection.exclusion.path
        choices["Its values to leave out"] = selection.exclusion.values or "all but 0"
    return choices


def described_count(selection: Selection, settings: Settings) -> dict[str, str]:
    """The choices that bear on counting."""
    unused = {_LABELS[name] for name in _FOR_THE_FIT_ALONE}
    return {
        label: value for label, value in described_fit(selection, settings).items() if label not in unused
    }
