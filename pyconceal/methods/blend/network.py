"""The small network that weighs the guesses. benchmarks/training fits it."""

from __future__ import annotations

import numpy as np

from pyconceal.methods.blend.evidence import Evidence
from pyconceal.methods.weights import Floats, Weights


def weigh(evidence: Evidence, w: Weights) -> tuple[Floats, Floats]:
    """Each guess's share of its cell, and the squared error to expect of the blend.

    All guesses pass through the same two layers, with a bias for their kind.
    """
    features, cells, guesses = evidence.own.shape
    hidden = (evidence.own.reshape(features, -1).T @ w["own"]).reshape(cells, guesses, -1)
    hidden += (evidence.shared @ w["shared"])[:, None]
    hidden += w["kind1"]
    np.maximum(hidden, 0, out=hidden)
    hidden = (hidden.reshape(cells * guesses, -1) @ w["middle"]).reshape(cells, guesses, -1)
    hidden += w["kind2"]
    np.maximum(hidden, 0, out=hidden)
    scores = (hidden.reshape(cells * guesses, -1) @ w["out"]).reshape(cells, guesses, 2)
    logits = np.where(evidence.valid, scores[..., 0] + evidence.shared @ w["prior"], -np.inf)
    shares = np.exp(logits - logits.max(axis=1, keepdims=True))
    shares /= shares.sum(axis=1, keepdims=True)
    return shares, np.exp(np.minimum((shares * scores[..., 1]).sum(axis=1), 9))
