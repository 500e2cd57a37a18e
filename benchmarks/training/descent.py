"""Gradient descent, as all the fits do it."""

import numpy as np
import torch


def table(rows):
    """One tensor for each column of `rows`, whose entries are arrays by cell."""
    return [torch.from_numpy(np.concatenate(column)) for column in zip(*rows, strict=True)]


def descend(weights, cost_of, data, steps, batch, rate, decay):
    """Lowers `cost_of(weights, *columns)` on random batches of the table `data`, in place."""
    optimiser = torch.optim.AdamW(weights.values(), weight_decay=decay, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, steps)
    for _ in range(steps):
        some = torch.randint(len(data[0]), (batch,))
        optimiser.zero_grad()
        cost_of(weights, *(column.index_select(0, some) for column in data)).backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), 0.3)
        optimiser.step()
        schedule.step()


def arrays(weights):
    return {name: value.detach().numpy().copy() for name, value in weights.items()}
