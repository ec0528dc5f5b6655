"""How well endmembers are named: minerals half hidden in a background, and the real scenes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

import rconmf
from rconmf.rconmf_plugin.library.files import read_library
from rconmf.rconmf_plugin.library.identify import Match, best_matches, is_named
from rconmf.rconmf_plugin.library.spectra import Library
from rconmf.rconmf_plugin.raster.reading.selection import Selection
from rconmf.rconmf_plugin.raster.scene import open_scene

from .scenes import data_file
from .tables import Sheet

Rows = Iterator[Sequence[object]]

GOAL = 0.55
USGS, BERLIN = "usgs/usgs_1995.csv", "libraries/library_berlin.sli"
DROPPED = ((0, 420), (1340, 1460), (1790, 1960), (2480, np.inf))
# The class, in the Berlin library's `level_2`, that the angle alone gives each of Jasper Ridge's endmembers.
JASPER = {"tree": "tree", "water": "water", "dirt": "low vegetation", "road": "impervious"}


def library(name: str) -> Library:
    return read_library(data_file(name), print)


def family(name: str) -> str:
    return name.split()[0]


def hidden_minerals(usgs: Library, seed: int) -> tuple[Library, Library]:
    """One spectrum of each family of three or more, mixed half and half with a background; and the rest."""
    rng = np.random.default_rng(seed)
    bands = ~np.any([(low < usgs.wavelengths) & (usgs.wavelengths < high) for low, high in DROPPED], axis=0)
    usgs = replace(usgs, spectra=usgs.spectra[bands], wavelengths=usgs.wavelengths[bands], widths=None)
    families = np.array([family(name) for name in usgs.names])
    members = [np.flatnonzero(families == each) for each in np.unique(families)]
    taken = [rng.choice(each) for each in members if len(each) >= 3]
    rise = 1 - np.exp(-(usgs.wavelengths[:, None] - 420) / 300)
    background = rng.uniform(0.15, 0.3, len(taken)) + rng.uniform(0, 0.25, len(taken)) * rise
    mixed = (usgs.spectra[:, taken] + background) / 2 + rng.normal(0, 0.002, background.shape)
    return replace(usgs.subset(taken), spectra=mixed), usgs.subset(np.setdiff1d(range(len(families)), taken))


def minerals(sheet: Sheet, seeds: range) -> Rows:
    usgs, trials = library(USGS), []
    for seed in seeds:
        hidden, rest = hidden_minerals(usgs, seed)
        by_angle = (hidden.spectra.T @ (rest.spectra / np.linalg.norm(rest.spectra, axis=0))).argmax(axis=1)
        for name, (best,), nearest in zip(hidden.names, best_matches(hidden, rest, 1), by_angle):
            trials.append([family(each) == family(name) for each in (best.name, rest.names[nearest])])
            trials[-1].append(bool(best.rival))
    right, by_angle, tied = np.transpose(trials)
    yield "**ours**", len(right), sheet.judged(f"{100 * right.mean():.0f} %", right.mean() >= GOAL)
    for label, hits in {
        "ours, where no near tie is reported": right[~tied],
        "ours, where one is": right[tied],
        "the angle alone": by_angle,
    }.items():
        yield label, len(hits), f"{100 * hits.mean():.0f} %"


def found_in(name: str, count: int) -> Library:
    scene = open_scene(str(data_file(f"{name}/cube.tif")), Selection(), 0)
    return Library(("",) * count, rconmf.unmix(scene.sample, count).endmembers, scene.wavelengths[scene.used])


def real_scenes(sheet: Sheet) -> Rows:
    def row(label: str, match: Match, is_met: bool) -> Sequence[object]:
        return label, sheet.judged(match.name, is_met), f"{match.angle:.1f}", match.quality

    potsdam, cuprite = found_in("potsdam", 5), found_in("cuprite", 8)
    water = best_matches(potsdam, library(BERLIN), 1, field="level_2")[potsdam.spectra.sum(axis=0).argmin()]
    yield row("Potsdam, the darkest of 5", water[0], is_named(water) and water[0].label == "water")

    # Alunite absorbs at 1760 nm, where the clays do not.
    left, middle = (cuprite.spectra[np.abs(cuprite.wavelengths - at).argmin()] for at in (1690, 1760))
    alunite = best_matches(cuprite, library(USGS), 1)[(middle / left).argmin()]
    yield row(
        "Cuprite, the deepest at 1760 nm of 8",
        alunite[0],
        is_named(alunite) and family(alunite[0].name) == "Alunite",
    )

    jasper = library("jasper/endmembers.csv")
    for name, (best,) in zip(jasper.names, best_matches(jasper, library(BERLIN), 1, field="level_2")):
        yield row(f"Jasper Ridge, {name}", best, best.label == JASPER[name])


def names(sheet: Sheet, seeds: range) -> None:
    """Add the tables on naming to the sheet."""
    sheet.table("Names of hidden minerals", ("ranking", "trials", "right family"), minerals(sheet, seeds))
    sheet.table("Names in real scenes", ("endmember", "best match", "angle", "quality"), real_scenes(sheet))
