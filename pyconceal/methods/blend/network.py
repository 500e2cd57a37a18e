"""The small network that weighs the guesses. benchmarks/training fits it."""

from __future__ import annotations

import numpy as np

from pyconceal.methods.blend.evidence import Evidence
from pyconceal.methods.weights import Floats, Weights


def weigh(evidence: Evidence, w: Weights) -> tuple[Floats, Floats]:
    """Each guess's share of its cell, and the squared error to expect of the blend.

    All guesses pass through the same two layers, with a bias for their kind. Between the two, a
    layer that sees the cell as a whole steers them all.
    """
    (features, cells, guesses), kinds = evidence.own.shape, evidence.kinds
    shared, known = evidence.shared - 1, evidence.valid.astype(np.float32)
    hidden = (evidence.own.reshape(features, -1).T @ w["own"]).reshape(cells, guesses, -1)
    hidden += (shared @ w["shared"])[:, None]
    hidden += w["kind1"][kinds]
    np.maximum(hidden, 0, out=hidden)
    usual = ((known / known.sum(axis=1, keepdims=True))[:, None] @ hidden)[:, 0]
    context = np.maximum(np.hstack([shared, usual]) @ w["context"] + w["context_bias"], 0)
    hidden = (hidden.reshape(cells * guesses, -1) @ w["middle"]).reshape(cells, guesses, -1)
    hidden += (context @ w["steer"])[:, None]
    hidden += w["kind2"][kinds]
    np.maximum(hidden, 0, out=hidden)
    scores = (hidden.reshape(cells * guesses, -1) @ w["out"]).reshape(cells, guesses, 2)
    prior = np.hstack([shared, context]) @ w["prior"]
    logits = np.where(evidence.valid, scores[..., 0] + prior[:, kinds], -np.inf)
    shares = np.exp(logits - logits.max(axis=1, keepdims=True))
    shares /= shares.sum(axis=1, keepdims=True)
    log_variance = np.einsum("nk,nk->n", shares, scores[..., 1]) + prior[:, -1]
    return shares, np.exp(np.minimum(log_variance, 9))
