"""Our accuracy with default settings, beside the paper's figures and the baselines."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Sequence
from functools import partial
from multiprocessing import Pool

import numpy as np

import rconmf
from rconmf.rconmf_plugin.core.algebra.mixing import MixingModel
from rconmf.rconmf_plugin.core.paper.evaluate import reconstruction_error, score_endmembers, with_abundances

from . import classes
from .baselines import Method, mvc_nmf, ours, vca
from .mixed import few_pure_pixels
from .names import names
from .scenes import Potsdam, Scene, potsdam, protocol, real_scene
from .tables import Rows, Sheet

# ‖M̂ − M‖, abundance RMSE and SAD by count: the paper's Table 1, and our goals.
PRINTED = {
    4: ("0.17 | 0.01 | 0.64 | 0.03", "0.84 | 0.03 | 2.54 | 0.20"),
    6: ("0.20 | 0.01 | 0.56 | 0.03", "1.44 | 0.04 | 3.48 | 0.23"),
    8: ("0.76 | 0.02 | 1.89 | 0.03", "36.50 | 0.08 | 11.97 | 0.25"),
    10: ("1.28 | 0.03 | 2.77 | 0.03", ""),
    15: ("3.13 | 0.05 | 5.25 | 0.04", ""),
}
GOALS = {
    4: (0.10, 0.010, 0.35),
    6: (0.20, 0.014, 0.50),
    8: (0.30, 0.015, 0.50),
    10: (0.40, 0.016, 0.50),
    15: (0.80, 0.022, 0.70),
}
VARIATIONS = {
    "noise that varies tenfold across bands": ({"change": "band noise"}, 1),
    "0.2 % of pixels random": ({"change": "strays"}, 1),
    "brightness ±15 %": ({"change": "brightness"}, 2.5),
    "20 dB": ({"snr": 20}, 2.5),
    "50 dB": ({"snr": 50}, 0.5),
    "500 pixels": ({"pixels": 500}, 2.5),
    "no noise": ({"snr": np.inf}, 0.5),
}
# The count, and the goals for SAD and RMSE.
REAL = {"samson": (3, 1.3, 0.040), "jasper": (4, 2.2, 0.065)}
TUNING_SEEDS = range(10**6, 10**6 + 4)


def measures(method: Method, scene: Scene, ignore_brightness: bool = False) -> list[float]:
    """‖M̂ − M‖, abundance RMSE, SAD and RRE."""
    endmembers = method(scene.pixels, scene.endmembers.shape[1])
    abundances = MixingModel(endmembers, ignore_brightness).apply(scene.pixels)[0]
    scores = with_abundances(score_endmembers(endmembers, scene.endmembers), [(abundances, scene.abundances)])
    rre = reconstruction_error(endmembers, [(scene.pixels, abundances)])
    return [scores.endmember_error, scores.abundance_rmse, scores.sad, rre]


def means(method: Method, scenes: Iterable[Scene]) -> np.ndarray:
    with Pool() as pool:
        return np.mean(pool.map(partial(measures, method), scenes, chunksize=1), axis=0)


def tuned_mvc_nmf(scenes: Sequence[Scene]) -> Method:
    """MVC-NMF with the weight that does best against the truth of these scenes. We get no such help."""
    methods = [partial(mvc_nmf, weight=10.0**power) for power in range(-11, 0)]
    return min(methods, key=lambda method: means(method, scenes)[2])


def table_1(sheet: Sheet, seeds: range) -> Rows:
    def cells(values: np.ndarray) -> list[str]:
        return [f"{value:.{digits}f}" for value, digits in zip(values, (2, 4, 2, 3))]

    for count, goals in GOALS.items():
        scenes = [protocol(count, seed) for seed in seeds]
        values = means(ours, scenes)
        judged = [
            sheet.judged(cell, value <= goal) for cell, value, goal in zip(cells(values), values, goals)
        ]
        yield count, "**ours**", *judged, cells(values)[3]
        yield "", "R-CoNMF, as printed in the paper", PRINTED[count][0]
        yield "", 'R-CoNMF, our method "paper"', *cells(means(partial(ours, method="paper"), scenes))
        if PRINTED[count][1]:
            yield "", "MVC-NMF, as printed in the paper", PRINTED[count][1]
        tuned = tuned_mvc_nmf([protocol(count, seed) for seed in TUNING_SEEDS])
        yield "", "MVC-NMF, tuned", *cells(means(tuned, scenes))
        yield "", "VCA", *cells(means(vca, scenes))


def experiment_1(sheet: Sheet, seeds: range) -> Rows:
    for count, most in ((6, 8), (6, 15), (10, 12), (10, 15)):
        scenes = [protocol(count, seed).pixels for seed in seeds]
        combined, threshold = (
            sum(rconmf.estimate_order(pixels, most, rule=rule).count == count for pixels in scenes)
            for rule in ("combined", "threshold")
        )
        total = len(scenes)
        yield (
            count,
            most,
            sheet.judged(f"{combined} of {total}", combined >= 0.95 * total),
            f"{threshold} of {total}",
        )


def variations(sheet: Sheet, seeds: range) -> Rows:
    for name, (change, goal) in VARIATIONS.items():
        scenes = [protocol(6, seed, **change) for seed in seeds]
        tuned = tuned_mvc_nmf([protocol(6, seed, **change) for seed in TUNING_SEEDS])
        sad, *others = (
            means(method, scenes)[2] for method in (ours, partial(ours, method="paper"), tuned, vca)
        )
        yield name, sheet.judged(f"{sad:.2f}", sad <= goal), *(f"{other:.2f}" for other in others)


def real_scenes(sheet: Sheet) -> Rows:
    for name, (count, sad_goal, rmse_goal) in REAL.items():
        scene = real_scene(name)
        runs = np.array([measures(partial(ours, seed=seed), scene, True) for seed in range(10)])
        (_, rmse, sad, _), estimate = runs[0], rconmf.estimate_order(scene.pixels).count
        yield (
            f"{name.title()}, p = {count}",
            "**ours**",
            sheet.judged(f"{sad:.2f}", sad <= sad_goal),
            sheet.judged(f"{rmse:.3f}", rmse <= rmse_goal),
            sheet.judged(str(estimate), abs(estimate - count) <= 1),
            f"{runs[:, 2].min():.3f} to {runs[:, 2].max():.3f}",
        )
        others = {
            'our method "paper"': partial(ours, method="paper"),
            "MVC-NMF, tuned": tuned_mvc_nmf([scene]),
        }
        for label, method in {**others, "VCA": vca}.items():
            _, rmse, sad, _ = measures(method, scene, True)
            yield "", label, f"{sad:.2f}", f"{rmse:.3f}", "", ""


def vegetation_correlation(scene: Potsdam, endmembers: np.ndarray) -> float:
    red, infrared = (endmembers[np.abs(scene.wavelengths - centre).argmin()] for centre in (665, 850))
    is_green = (infrared - red > 0.5 * (infrared + red)) & (infrared > 0.1)
    abundances = MixingModel(endmembers).apply(scene.at_points)[0]
    return np.corrcoef(abundances[is_green].sum(axis=0), scene.vegetation)[0, 1] if is_green.any() else 0


def vegetation(sheet: Sheet) -> Rows:
    scene = potsdam()
    for count in range(3, 7):
        first, *rest = (ours(scene.pixels, count, seed=seed) for seed in range(10))
        correlation = vegetation_correlation(scene, first)
        yield (
            count,
            sheet.judged(f"{correlation:.3f}", correlation >= 0.8),
            f"{vegetation_correlation(scene, vca(scene.pixels, count)):.3f}",
            f"{max(score_endmembers(other, first).sad for other in rest):.2f}",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=30, help="for each row")
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments, sheet = parser.parse_args(), Sheet()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.scenes)
    header = ("p", "method", "‖M̂ − M‖", "abundance RMSE", "SAD, degrees", "RRE")
    sheet.table("The paper's protocol", header, table_1(sheet, seeds))
    sheet.table(
        "The count", ("p", "q", "right, default rule", "right, threshold ξ"), experiment_1(sheet, seeds)
    )
    header = ("change", "ours", 'our method "paper"', "MVC-NMF, tuned", "VCA")
    sheet.table("One thing changed", header, variations(sheet, seeds))
    header = ("scene", "method", "SAD, degrees", "abundance RMSE", "estimated count", "SAD over ten seeds")
    sheet.table("Real scenes", header, real_scenes(sheet))
    sheet.table("Potsdam", ("count", "ours", "VCA", "largest SAD between seeds"), vegetation(sheet))
    few_pure_pixels(sheet, seeds)
    classes.accuracy(sheet)
    names(sheet, seeds)
    sheet.finish()


if __name__ == "__main__":
    main()
