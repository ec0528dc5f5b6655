from types import SimpleNamespace

import numpy as np
import pytest

from rconmf.rconmf_plugin.core.paper.simulate import draw_abundances, noise_deviation, smooth_spectra


@pytest.fixture(scope="session")
def make_scene():
    """The paper's protocol on made-up spectra. `clean` and `noise` are there for tests to recombine."""

    def make(count=4, pixels=2000, snr=30, purity=0.8, bands=80, seed=0):
        rng = np.random.default_rng(seed)
        endmembers = smooth_spectra(np.linspace(400, 2500, bands), count, rng)
        abundances = draw_abundances(count, pixels, purity, rng)
        deviation = noise_deviation(endmembers, abundances, snr)
        clean, noise = endmembers @ abundances, rng.normal(0, deviation, (bands, pixels))
        return SimpleNamespace(
            endmembers=endmembers,
            abundances=abundances,
            clean=clean,
            noise=noise,
            deviation=deviation,
            pixels=clean + noise,
            rng=rng,
        )

    return make


@pytest.fixture(scope="session")
def make_varied(make_scene):
    """A scene whose materials vary smoothly from pixel to pixel. A low `concentration` gives pure pixels."""

    def make(concentration, variation=0.05):
        scene = make_scene(snr=50)
        scene.abundances = scene.rng.dirichlet([concentration] * 4, 2000).T
        orders = np.arange(1, 70)
        waves = np.cos(np.outer(np.linspace(0, np.pi, 80), orders)) / orders**1.3
        scene.pixels = scene.noise + sum(
            spectrum[:, None] * share * (1 + variation * waves @ scene.rng.normal(size=(len(orders), 2000)))
            for spectrum, share in zip(scene.endmembers.T, scene.abundances)
        )
        return scene

    return make


@pytest.fixture(scope="session")
def make_shore(make_scene):
    """Two bright materials and dark water that vary. Only those in `pure` have pure pixels."""

    def make(pure=(), share=0.15, shade=0.06, shape=0.02):
        scene = make_scene(count=3, pixels=3000, snr=50)
        scene.endmembers[:, 2] *= 0.1
        for material in pure:
            scene.abundances[:, 1000 * material :][:, : int(3000 * share)] = np.eye(3)[:, [material]]
        orders = np.arange(1, 70)
        waves = shape * np.cos(np.outer(np.linspace(0, np.pi, 80), orders)) / orders**1.3
        scene.pixels = scene.noise + sum(
            np.outer(spectrum, weights * scene.rng.normal(1, shade, 3000))
            * (1 + waves @ scene.rng.normal(size=(len(orders), 3000)))
            for spectrum, weights in zip(scene.endmembers.T, scene.abundances)
        )
        return scene

    return make
