"""Shares of pixels against GEOS, which cuts the polygon with each pixel's square."""

import numpy as np
import pytest
from osgeo import ogr

from rconmf.rconmf_plugin.raster.base.grid import Grid, Window
from rconmf.rconmf_plugin.raster.base.placement import Placement
from rconmf.rconmf_plugin.raster.measuring.footprints import footprint

GRID = Grid(12, 12, (0, 1, 0, 0, 0, 1))


def star(rng, middle, radius):
    angles = (np.arange(9) + rng.random(9)) / 9 * 2 * np.pi
    points = middle + radius * rng.uniform(0.3, 1, (9, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    ring = ",".join(f"{x} {y}" for x, y in [*points, points[0]][:: rng.choice([1, -1])])
    return ogr.CreateGeometryFromWkt(f"POLYGON(({ring}))")


def by_pixel(window, value):
    columns, rows = range(window.x, window.x + window.width), range(window.y, window.y + window.height)
    return np.array([[value(x, y) for x in columns] for y in rows], float)


@pytest.mark.parametrize("seed", range(8))
def test_polygons_with_holes_and_parts_in_a_window_that_cuts_them(seed):
    rng = np.random.default_rng(seed)
    shape = star(rng, (6, 6), 7).Difference(star(rng, (6, 6), 1.5)).Union(star(rng, (1, 11), 1))
    found, window = footprint(bytes(shape.ExportToWkb()), Placement(GRID)), Window(seed % 3, 3, 8, 9)

    def share(x, y):
        square = f"POLYGON(({x} {y},{x + 1} {y},{x + 1} {y + 1},{x} {y + 1},{x} {y}))"
        part = shape.Intersection(ogr.CreateGeometryFromWkt(square))
        return 0 if part.IsEmpty() else part.GetArea()

    def holds_centre(x, y):
        return shape.Contains(ogr.CreateGeometryFromWkt(f"POINT({x + 0.5} {y + 0.5})"))

    assert found.size == pytest.approx(shape.GetArea())
    np.testing.assert_allclose(found.cover(window), by_pixel(window, share), atol=1e-6)
    np.testing.assert_array_equal(found.by_centres().cover(window), by_pixel(window, holds_centre))
