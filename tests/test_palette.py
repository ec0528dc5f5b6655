import numpy as np
import pytest

from rconmf.rconmf_plugin.library.spectra import Library
from rconmf.rconmf_plugin.palette import colors_for

WAVELENGTHS = np.array([450, 550, 650, 850, 1600, 2200])
SPECTRA = np.array(
    [[3, 7, 3, 50, 25, 12], [5, 6, 4, 1, 1, 0], [9, 14, 20, 28, 42, 36], [9, 9, 10, 10, 11, 11]], float
).T


def library(spectra, names=None, wavelengths=WAVELENGTHS):
    names = names or [f"Endmember {number + 1}" for number in range(spectra.shape[1])]
    return Library(tuple(names), spectra, wavelengths)


@pytest.mark.parametrize("chosen", [[0, 1, 2, 3], [3, 2, 1, 0], [2, 0]])
def test_leaves_are_green_and_water_is_blue_in_any_order_company_and_units(chosen):
    colors = ["#009e73", "#0072b2", "#e69f00", "#cc79a7"]
    assert colors_for(library(100 * SPECTRA[:, chosen])) == [colors[index] for index in chosen]


def test_an_earlier_map_decides_by_spectrum_or_by_a_real_name():
    earlier = [(library(SPECTRA[:, :2], ["Endmember 1", "lake"]), ["#111111", "#222222"])]
    assert colors_for(library(1.05 * SPECTRA[:, [2, 0]]), earlier) == ["#e69f00", "#111111"]
    assert colors_for(library(SPECTRA[:4, [2]], ["lake"], WAVELENGTHS[:4]), earlier) == ["#222222"]


@pytest.mark.parametrize("wavelengths", [WAVELENGTHS, None])
@pytest.mark.parametrize("value", [0, 1, np.nan])
def test_many_equal_spectra_all_differ_in_colour(value, wavelengths):
    materials = library(np.full((6, 300), value, float), wavelengths=wavelengths)
    colors = colors_for(materials)
    assert len(set(colors)) == len(set(colors_for(materials, [(materials, colors)]))) == 300
