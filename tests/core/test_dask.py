import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster

import rconmf


def test_two_worker_processes_give_the_in_memory_result(make_scene):
    pixels = make_scene(pixels=80_000, bands=30).pixels.astype(np.float32)
    expected = rconmf.unmix(pixels, 4)
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        assert len(client.nthreads()) == 2
        result = rconmf.unmix(da.from_array(pixels, chunks=(30, 25_000)), 4)
        assert isinstance(result.abundances, da.Array)
        assert result.abundances.chunks == ((4,), (25_000, 25_000, 25_000, 5000))
        np.testing.assert_allclose(result.endmembers, expected.endmembers, atol=1e-6)
        np.testing.assert_allclose(result.abundances.compute(), expected.abundances, atol=1e-5)
        assert result.uncertainty.chunks == result.abundances.chunks
        np.testing.assert_allclose(result.uncertainty.compute(), expected.uncertainty, atol=1e-4)


def test_chunks_that_split_the_bands_work_too(make_scene):
    pixels = make_scene().pixels
    lazy = rconmf.unmix(da.from_array(pixels, chunks=(7, 300)), ignore_brightness=True)
    expected = rconmf.unmix(pixels, ignore_brightness=True)
    np.testing.assert_allclose(lazy.abundances.compute(), expected.abundances, atol=1e-8)


def test_an_unknown_size_is_refused(make_scene):
    pixels = da.from_array(make_scene().pixels)
    with pytest.raises(rconmf.InputError, match="compute_chunk_sizes"):
        rconmf.unmix(pixels[:, pixels[0] > 0], 4)
