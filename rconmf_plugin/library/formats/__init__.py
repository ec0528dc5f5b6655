"""One file for each format of spectral library, and the list of them."""

from . import ecostress, envi_plot, geojson, geopackage, sli, spreadsheet, workbook

FORMATS = tuple(
    module.FORMAT for module in (geopackage, sli, workbook, geojson, envi_plot, ecostress, spreadsheet)
)
"""The first that owns a file reads it. Binary formats come first, since the others read it as text."""
WRITERS = {each.suffixes[0]: each.write for each in FORMATS if each.write}
