"""The weight files, and the checks on loading them."""

import numpy as np
import pytest

from pyconceal.errors import ConcealError
from pyconceal.methods import weights


def test_weights_load_only_for_the_features_that_they_were_fitted_to(tmp_path, monkeypatch):
    monkeypatch.setattr(weights, "FOLDER", tmp_path)
    weights.save_weights("toy", {"w": np.float32([1, 2])}, ["speed", "size"], {"seed": 3})
    assert weights.load_weights("toy", ("speed", "size"))["w"].tolist() == [1, 2]
    assert weights.describe_weights("toy")["provenance"] == {"seed": 3}
    with pytest.raises(ConcealError, match="other features"):
        weights.load_weights("toy", ("size", "speed"))
