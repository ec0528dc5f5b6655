import numpy as np
import pytest
from numpy import nan

from rconmf.rconmf_plugin.core.base.errors import InputError
from rconmf.rconmf_plugin.library.identify import best_matches, name_endmembers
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
