from dataclasses import replace

import numpy as np
import pytest
from numpy import nan

from rconmf.rconmf_plugin.core.base.errors import InputError
from rconmf.rconmf_plugin.library.identify import best_matches, classify_endmembers, name_endmembers
from rconmf.rconmf_plugin.library.spectra import Library

FLAT, RIPPLE = np.ones(20), np.tile([1, -1], 10)


def library(**spectra):
    return Library(tuple(spectra), np.transpose(list(spectra.values())), np.arange(400.0, 600, 10))


def turned(degrees):
    return FLAT + np.tan(np.radians(degrees)) * RIPPLE


def test_matches_are_ranked_by_angle_whatever_their_brightness():
    known = library(far=turned(11), near=1e4 * turned(4), middle=turned(9), furthest=turned(30))
    (matches,) = best_matches(library(a=FLAT), known, 3)
    assert [(m.name, m.quality) for m in matches] == [("near", "good"), ("middle", "fair"), ("far", "poor")]
    assert [m.angle for m in matches] == pytest.approx([4, 9, 11])


def test_a_poor_match_names_nothing_and_no_name_stands_twice():
    endmembers = library(a=turned(1), b=turned(20), c=turned(-2), d=0 * FLAT)
    matches = best_matches(endmembers, library(sand=FLAT), 1)
    assert name_endmembers(endmembers.names, matches) == ("sand", "b", "sand (2)", "d")


def test_the_angle_is_over_the_bands_that_both_have():
    endmember, spectrum = FLAT.copy(), turned(3)
    endmember[:2], spectrum[-2:] = nan, nan
    [[match]] = best_matches(library(a=endmember), library(b=spectrum), 1)
    assert (match.angle, match.bands) == (pytest.approx(3), 16)


def test_a_perfect_match_on_few_bands_is_poor():
    short = np.r_[FLAT[:4], np.full(16, nan)]
    (matches,) = best_matches(library(a=FLAT), library(short=short, whole=turned(4)), 2)
    assert [(m.name, m.quality) for m in matches] == [("whole", "good"), ("short", "poor")]


def test_a_match_that_lacks_the_bands_with_the_signal_is_poor():
    water = np.r_[FLAT[:4], 0.05 * FLAT[4:]]
    (matches,) = best_matches(library(a=water), library(rock=np.r_[[nan] * 4, FLAT[4:]], sand=FLAT), 2)
    assert [m.quality for m in matches] == ["poor", "poor"]


def test_a_library_with_values_only_where_the_endmembers_have_none_is_refused():
    half = np.r_[FLAT[:10], np.full(10, nan)]
    with pytest.raises(InputError, match="overlaps fewer than two"):
        best_matches(library(a=half), library(b=half[::-1]), 1)


WAVELENGTHS = np.arange(400.0, 2500, 10)
SLOPE = (WAVELENGTHS - 400) / 2100


def wide(**spectra):
    return Library(tuple(spectra), np.transpose(list(spectra.values())), WAVELENGTHS)


def absorbing(center):
    return 1 - 0.2 * np.exp(-(((WAVELENGTHS - center) / 25) ** 2))


def test_the_same_absorption_outranks_the_same_slope():
    noise = np.random.default_rng(0).normal(0, 0.001, len(SLOPE))
    known = wide(slope=(0.4 + 0.2 * SLOPE) * absorbing(2330), dip=0.7 * absorbing(2170))
    ((first, second),) = best_matches(wide(a=(0.4 + 0.2 * SLOPE) * absorbing(2170) + noise), known, 2)
    assert (first.name, first.quality, first.rival) == ("dip", "good", "")
    assert first.angle > 5 > second.angle
    assert first.feature_angle < 15 < 80 < second.feature_angle


@pytest.mark.parametrize("seed", range(5))
def test_noise_does_not_decide_for_a_spectrum_without_features(seed):
    noise = np.random.default_rng(seed).normal(0, 0.003, len(SLOPE))
    others = {f"mineral {at}": (0.3 + 0.08 * SLOPE) * absorbing(at) for at in range(500, 2400, 50)}
    [[best]] = best_matches(wide(a=0.3 + noise), wide(road=0.3 + 0.04 * SLOPE, **others), 1)
    assert best.name == "road"


def test_multispectral_bands_show_no_features():
    bands = np.array([490.0, 560, 665, 705, 740, 783, 842, 865, 1610, 2190])
    [[best]] = best_matches(Library(("a",), bands[:, None] % 7 + 1, bands), wide(b=absorbing(700)), 1)
    assert np.isnan(best.feature_angle)


@pytest.mark.parametrize(("ours", "theirs"), [(1, 1), (1, 100), (1e4, 1), (100, 1e4)])
def test_a_nearly_black_spectrum_is_named_after_one_as_dark_that_varies_with_it(ours, theirs):
    blue = np.exp(-(((WAVELENGTHS - 550) / 100) ** 2))
    water = 0.006 * blue + np.random.default_rng(0).normal(0, 0.001, len(blue))
    scene = wide(a=ours * water, b=ours * (0.3 + 0 * blue))
    known = {"soot": 0.01 + 0.004 * SLOPE, "pool": 0.1 + 0.3 * blue, "lake": 0.01 + 0.015 * blue}
    known = wide(**{name: theirs * spectrum for name, spectrum in known.items()})
    best = best_matches(scene, known, 1)[0][0]
    assert (best.name, best.quality, best.by_darkness) == ("lake", "fair", True)
    assert best_matches(scene, known.subset([0, 1]), 1)[0][0].quality == "poor"


def test_a_near_tie_counts_between_materials_or_between_classes():
    known = library(**{"sand 1": turned(2), "sand 2": turned(2.1), "chalk": turned(2.3), "tar": turned(4)})
    assert best_matches(library(a=FLAT), known, 1)[0][0].rival == "chalk"
    assert best_matches(library(a=FLAT), known.subset([0, 1, 3]), 1)[0][0].rival == ""
    known = replace(known, attributes={"cover": ("soil", "soil", "soil", "road")})
    assert best_matches(library(a=FLAT), known, 1, field="cover")[0][0].rival == ""


@pytest.mark.parametrize(("field", "key", "label"), [("cover", "cover", "b"), ("Name", "class", "sand")])
def test_endmembers_of_one_class_share_a_band_and_an_unmatched_one_keeps_its_own(field, key, label):
    endmembers = library(a=turned(1), b=turned(20), c=turned(-2))
    matches = best_matches(
        endmembers, replace(library(sand=FLAT), attributes={"cover": ("b",)}), 1, field=field
    )
    classified, bands = classify_endmembers(endmembers, matches, field)
    assert bands == (label, "b (2)" if label == "b" else "b", label)
    assert (classified.names, classified.attributes) == (endmembers.names, {key: bands})
