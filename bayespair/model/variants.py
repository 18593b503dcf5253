"""A margin on other outcomes than those observed, or without proportional odds, for tests."""

import copy

import numpy as np
from scipy import linalg

from bayespair.base.arrays import Array
from bayespair.model.distributions import Distribution
from bayespair.model.layout import Block, Label
from bayespair.model.margin import Margin


def spanning(margin: Margin, lowest: Array | int, highest: Array | int) -> Margin:
    """As if each row were only known to lie between two positions among the margin's states."""
    other, used, top = copy.copy(margin), margin.response >= 0, len(margin.states) - 1
    edges = np.stack([np.where(used, lowest - 1, -1), np.where(used, highest, top)])
    other.cuts, other.closed = edges.clip(0, top - 1), (edges >= 0) & (edges < top)
    return other


def with_free_slopes(margin: Margin) -> Margin:
    """With further parameters by which each slope differs between thresholds, slope by slope.

    They are contrasts of unit length, on columns whose larger values are about one. So the
    information on each is, roughly, a count of the rows that tell of it.
    """
    design, block, size = margin.design, margin.block, len(margin.block)
    squares = design.values**2
    typical = np.sqrt((squares**2).sum(axis=1) / squares.sum(axis=1).clip(1e-300)).clip(1e-300)
    contrasts = linalg.helmert(len(margin.states) - 1)[:, margin.cuts]
    columns = (design.values / typical[:, None])[:, None, None] * contrasts
    count = len(columns) * len(contrasts)
    local = np.zeros((count, *design.local.shape[1:]))
    local[:, :2] = columns.reshape(local[:, :2].shape)

    other = copy.copy(margin)
    other.cuts, other.closed = margin.cuts, margin.closed
    other.design = design._replace(
        others=np.append(design.others, size + np.arange(count)),
        local=np.concatenate([design.local, local]),
    )
    other.block = Block(
        block.labels + tuple(Label("departure", margin.name, str(i)) for i in range(count)),
        block.distributions + (Distribution("flat"),) * count,
        np.append(block.start, np.zeros(count)),
        linalg.block_diag(block.report, np.eye(count)),
    )
    return other
