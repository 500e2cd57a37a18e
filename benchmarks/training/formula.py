"""Weights for the blend's guesses that need no network."""

import numpy as np


def by_formula(evidence):
    """1 / (error + 3)^2, with the error on the rim, or between the anchors where there is none."""
    rim, pair = (np.expm1(evidence.own[i] + evidence.shared[:, i, None]) for i in (2, 4))
    shares = evidence.valid / ((rim if rim[:, :-1].any() else pair) + 3) ** 2
    shares[:, -1] /= 8
    return shares / shares.sum(axis=1, keepdims=True)
