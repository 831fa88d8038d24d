"""Exploratory blocks, made easy to fit.

To identify m factors, m (m - 1) / 2 loadings are fixed at 0: the first of m anchor indicators loads
on one factor, the second on two, and so on. The table takes the block's first indicators as its
anchors. Those often measure the same factor, and then the fit is slow or fails. Any anchors give
the same rotated solution, so we choose ones that lie far apart.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from rsem_core.model.table import EfaBlock, Parameter, ParameterTable
from rsem_core.stage_one.moments import Moments, positions_among

START_STEPS = 30  # of the factor analysis that gives the starting values


class BlockRows(NamedTuple):
    """The numbers of the table's rows that touch a block of m factors and p indicators."""

    loadings: np.ndarray  # (p, m)
    within: np.ndarray  # (m, m): the factors' variances and covariances
    outgoing: np.ndarray  # (m, c): paths from the factors, the loadings among them
    incoming: np.ndarray  # (m, c): paths to them, their means, and covariances with other variables


def block_rows(table: ParameterTable, block: EfaBlock) -> BlockRows:
    position, m = {name: i for i, name in enumerate(block.factors)}, len(block.factors)
    within = np.zeros((m, m), dtype=np.intp)
    outgoing: dict[str, list[int]] = {}  # by the variable at the other end
    incoming: dict[tuple[str, str], list[int]] = {}
    for number, row in enumerate(table.parameters):
        if row.group != block.group or not (row.lhs in position or row.rhs in position):
            continue
        target, source = (row.rhs, row.lhs) if row.op == "=~" else (row.lhs, row.rhs)
        if row.op == "~~" and target in position and source in position:
            within[position[target], position[source]] = number
            within[position[source], position[target]] = number
        elif row.op == "~~":
            factor, other = (target, source) if target in position else (source, target)
            incoming.setdefault(("~~", other), [0] * m)[position[factor]] = number
        elif target in position:
            incoming.setdefault(("~", source), [0] * m)[position[target]] = number
        else:
            outgoing.setdefault(target, [0] * m)[position[source]] = number
    families = (np.array([*of.values()], np.intp).reshape(-1, m).T for of in (outgoing, incoming))
    return BlockRows(np.array([outgoing[name] for name in block.indicators]), within, *families)


def anchored(table: ParameterTable, moments: Moments) -> ParameterTable:
    """With anchors that suit these moments, and starting values from a plain factor analysis."""
    rows = list(table.parameters)
    sigma = moments.stacked()[1]
    variance_rows = {
        (row.group, row.lhs): number
        for number, row in enumerate(rows)
        if row.op == "~~" and row.lhs == row.rhs and row.free and row.value is None
    }
    for blocks in table.efa:
        first, m = blocks[0], len(blocks[0].factors)
        if not all(set(block.indicators) <= set(moments.names) for block in blocks):
            continue  # factors of factors keep the table's anchors
        items = positions_among(first.indicators, moments.names)
        cov = sigma[first.group][np.ix_(items, items)]
        sd = np.sqrt(cov.diagonal())
        loadings = _plain_loadings(cov / np.outer(sd, sd), m)
        # Pivoting takes each next anchor as far as it can from those before it.
        turn, _, order = qr(loadings.T, mode="economic", pivoting=True)
        is_zero = np.zeros(loadings.shape, dtype=bool)
        is_zero[order[:m]] = np.triu(np.ones((m, m), dtype=bool), 1)
        uniqueness = np.maximum(1 - (loadings**2).sum(axis=1), 0.05)
        if table.parameterization == "theta":  # the residual variance is 1, and not the total
            sd = sd / np.where([x in table.ordinal for x in first.indicators], uniqueness**0.5, 1)
        _move_zeros(rows, table, blocks, is_zero, loadings @ turn * sd[:, None])
        for block in blocks:
            for name, variance in zip(block.indicators, uniqueness * sd**2, strict=True):
                if (number := variance_rows.get((block.group, name))) is not None:
                    rows[number] = replace(rows[number], value=float(variance))
            for (a, b), number in np.ndenumerate(block_rows(table, block).within):
                if rows[number].free:
                    rows[number] = replace(rows[number], value=float(a == b))
    return replace(table, parameters=tuple(rows)) if table.efa else table


def anchored_as(table: ParameterTable, values: np.ndarray) -> ParameterTable:
    """With the anchors of an earlier solution, whose `values` (rows,) are exactly 0 there."""
    rows = list(table.parameters)
    for blocks in table.efa:
        loadings, m = values[block_rows(table, blocks[0]).loadings], len(blocks[0].factors)
        if np.count_nonzero(loadings == 0) == m * (m - 1) // 2:
            _move_zeros(rows, table, blocks, loadings == 0, loadings)
    return replace(table, parameters=tuple(rows)) if table.efa else table


def _move_zeros(
    rows: list[Parameter],
    table: ParameterTable,
    blocks: tuple[EfaBlock, ...],
    is_zero: np.ndarray,
    starts: np.ndarray,
) -> None:
    """Fix the blocks' loadings where `is_zero` (p, m), and free the others from `starts` (p, m)."""
    first = block_rows(table, blocks[0]).loadings
    free = np.zeros(is_zero.shape, dtype=int)
    free[~is_zero] = [rows[number].free for number in first.ravel() if rows[number].free]
    for block in blocks:
        for cell, number in np.ndenumerate(block_rows(table, block).loadings):
            value = 0.0 if is_zero[cell] else float(starts[cell])
            rows[number] = replace(rows[number], free=int(free[cell]), value=value)


def _plain_loadings(correlations: np.ndarray, m: int) -> np.ndarray:
    """(p, m): some steps towards the maximum likelihood loadings of m uncorrelated factors."""
    uniqueness = np.full(len(correlations), 0.5)
    for _ in range(START_STEPS):
        root = np.sqrt(uniqueness)
        values, vectors = np.linalg.eigh(correlations / np.outer(root, root))
        sizes = np.sqrt(np.maximum(values[::-1][:m] - 1, 0.05))
        loadings = root[:, None] * vectors[:, ::-1][:, :m] * sizes
        uniqueness = np.maximum(1 - (loadings**2).sum(axis=1), 0.05)
    return loadings
