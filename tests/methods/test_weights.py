"""The weight files, and the checks on loading them."""

import importlib
from pathlib import Path

import numpy as np
import pytest
from methods.scenes import hole, pan

from pyconceal.errors import ConcealError
from pyconceal.methods import weights
from pyconceal.methods.blend import evidence
from pyconceal.methods.blend.effort import FULL_EFFORT
from pyconceal.methods.blend.guesses import guess
from pyconceal.methods.blend.network import weigh
from pyconceal.methods.blend.scene import Scene
from pyconceal.methods.drift.step import gains_for


def test_weights_load_only_for_the_features_that_they_were_fitted_to(tmp_path, monkeypatch):
    monkeypatch.setattr(weights, "FOLDER", tmp_path)
    weights.save_weights("toy", {"w": np.float32([1, 2])}, ["speed", "size"], {"seed": 3})
    assert weights.load_weights("toy", ("speed", "size"))["w"].tolist() == [1, 2]
    assert weights.describe_weights("toy")["provenance"] == {"seed": 3}
    with pytest.raises(ConcealError, match="other features"):
        weights.load_weights("toy", ("size", "speed"))


@pytest.fixture
def training(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks" / "training")
    return importlib.import_module


@pytest.mark.parametrize("name", ["blend", "drift"])
def test_the_weights_say_what_they_were_fitted_on(name):
    provenance = weights.describe_weights(name)["provenance"]
    used = " ".join(provenance["clips"] + provenance.get("cameras", []))
    assert "foreman" in used
    assert not any(
        kept in used for kept in ("bus", "carphone", "stefan", "dashcam", "gopro", "720p")
    )


def test_numpy_and_pytorch_agree_on_the_blend(training):
    torch, fit = pytest.importorskip("torch"), training("fit_blend")
    damage, _ = pan(hole(np.s_[3:5]))
    scene = Scene.of(damage, damage.previous, 100)
    found = evidence.gather(scene, guess(scene, FULL_EFFORT))
    assert len(evidence.FEATURES) == fit.KINDS - 1 + len(found.own) + found.shared.shape[1]
    shipped = weights.load_weights("blend", evidence.FEATURES)
    shares, variance = weigh(found, shipped)
    tensors = {name: torch.from_numpy(array) for name, array in shipped.items()}
    own, valid = fit.for_every_kind(found)
    theirs = fit.forward(tensors, *map(torch.from_numpy, (own, found.shared, valid)))
    assert np.allclose(theirs[0][:, found.kinds], shares, atol=1e-4)
    assert np.allclose(theirs[1].exp(), variance, rtol=1e-3)


def test_numpy_and_pytorch_agree_on_the_backward_pass(training):
    torch, fit = pytest.importorskip("torch"), training("fit_drift")
    shipped = weights.load_weights("drift", fit.FEATURES)
    features = np.random.default_rng(1).uniform(0, 4, (50, len(fit.FEATURES))).astype(np.float32)
    tensors = {name: torch.from_numpy(array) for name, array in shipped.items()}
    gains, log_variance = fit.forward(tensors, torch.from_numpy(features))
    ours = gains_for(features, shipped)
    assert np.allclose(np.column_stack([gains, log_variance]), ours, atol=1e-3)
