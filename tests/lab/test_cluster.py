import multiprocessing
import os

import numpy as np
import pytest

from pyconceal.jobs.executors import open_executor
from pyconceal.lab import Channel, Clip, Uniform, bench
from pyconceal.methods.registry import find_method


def test_a_sweep_on_dask_outlives_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    marker, path = tmp_path / "died", tmp_path / "noise_32x32.yuv"
    path.write_bytes(np.random.default_rng(1).bytes(8 * 32 * 48))

    class CopyThatDiesOnce:
        name = "mortal"

        def conceal(self, damage):
            if multiprocessing.parent_process() and not marker.exists():
                marker.touch()
                os._exit(1)
            return find_method("copy").conceal(damage)

    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(dashboard_address=None, **settings) as cluster,
        open_executor(cluster.scheduler_address) as executor,
    ):
        methods, channels = ["copy", CopyThatDiesOnce()], [Channel(Uniform(0.4))]
        scores = bench([Clip(path)], channels, methods, seeds=[1, 2, 3], executor=executor).scores
    assert marker.exists()
    copied, mortal = ([s.frames for s in scores if s.method == name] for name in ("copy", "mortal"))
    assert len(copied) == 3
    assert mortal == copied
