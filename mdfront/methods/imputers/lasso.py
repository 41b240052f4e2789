"""Many weighted LASSO problems over one dictionary.

Each round, one matrix product finds for every problem the atoms that would lower its objective.
Each problem is then solved exactly on those and its present atoms, which are few.
"""

import numpy as np

from mdfront.arrays import Array
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span

_NEW_ATOMS = 24  # tried in each round
_SLACK = 1.01  # of the penalty, by which an atom's pull must exceed it
_RIDGE = 1e-6  # atoms can be nearly, or exactly, the same


@kernel
def _solve_on(gram: Array, pull: Array, active: Array, factor: Array) -> Array:
    """Compute gram[active, active]⁻¹ pull, by Cholesky. `factor` is scratch space."""
    x = pull.copy()
    for i in span(len(active)):
        for j in span(int(i) + 1):
            total = gram[active[i], active[j]]
            for k in span(j):
                total -= factor[i, k] * factor[j, k]
            factor[i, j] = total / factor[j, j] if j < i else np.sqrt(max(total, 0.0) + _RIDGE)
        total = x[i]
        for k in span(i):
            total -= factor[i, k] * x[k]
        x[i] = total / factor[i, i]
    for i in range(len(active) - 1, -1, -1):
        x[i] /= factor[i, i]
        for k in span(i):
            x[k] -= factor[i, k] * x[i]
    return x


@kernel
def small_lasso(gram: Array, target: Array, penalty: float, w: Array) -> None:
    """Minimise ½ wᵀ gram w − targetᵀ w + penalty ‖w‖₁ from the given w, by an active-set method."""
    signs, factor = np.sign(w), np.empty_like(gram)
    for _ in range(8 * len(w)):
        active = np.flatnonzero(signs)
        wanted = _solve_on(gram, target[active] - penalty * signs[active], active, factor)
        step, leaving = 1.0, -1
        for n, atom in enumerate(active):  # Go no further than the first change of sign.
            if wanted[n] * signs[atom] < 0 and w[atom] / (w[atom] - wanted[n]) < step:
                step, leaving = w[atom] / (w[atom] - wanted[n]), n
        for n, atom in enumerate(active):
            w[atom] += step * (wanted[n] - w[atom])
        if leaving >= 0:
            w[active[leaving]] = signs[active[leaving]] = 0
            continue
        pull = target.copy()
        for atom in active:
            for i in span(len(w)):
                pull[i] -= w[atom] * gram[atom, i]
        pull[active] = 0
        entering = np.argmax(np.abs(pull))
        if abs(pull[entering]) <= penalty * 1.001:
            return
        signs[entering] = np.sign(pull[entering])


@kernel
def _improve(atoms: Array, y: Array, weights: Array, pull: Array, penalty: float, w: Array, fit: Array) -> bool:
    """Solve one problem on its present atoms and those that pull hardest. False if it was solved already."""
    present = np.flatnonzero(w)
    settled = True
    for atom in present:
        settled &= abs(pull[atom] - penalty * np.sign(w[atom])) <= (_SLACK - 1) * penalty
        pull[atom] = 0
    pulling = np.flatnonzero(np.abs(pull) > _SLACK * penalty)
    if settled and not len(pulling):
        return False
    if len(pulling) > _NEW_ATOMS:
        pulling = pulling[np.argpartition(-np.abs(pull[pulling]), _NEW_ATOMS)[:_NEW_ATOMS]]
    chosen, cells = np.concatenate((present, pulling)), np.flatnonzero(weights).astype(np.uint32)
    roots = np.sqrt(weights[cells])
    rows = np.empty((len(chosen) + 1, len(cells)), np.float32)
    for n in range(len(rows)):
        source, row = atoms[chosen[n]] if n < len(chosen) else y, rows[n]
        for i in span(len(cells)):
            row[i] = roots[i] * source[cells[i]]
    products = np.dot(rows, rows.T).astype(np.float64) if len(cells) else np.zeros((len(rows), len(rows)))
    solution = w[chosen].astype(np.float64)
    small_lasso(products[:-1, :-1].copy(), products[-1, :-1].copy(), penalty, solution)
    fit[:] = 0
    for n, atom in enumerate(chosen):
        w[atom], source = solution[n], atoms[atom]
        for i in span(len(fit) if solution[n] else 0):
            fit[i] += w[atom] * source[i]
    return True


def solve_lasso(
    atoms: Array, targets: Array, weights: Array, penalty: float, rounds: int, bounded: bool
) -> tuple[Array, Array]:
    """For each row y of `targets` and W of `weights`, minimise Σ W (w · atoms − y)² + penalty ‖w‖₁.

    If `bounded`, a cell that the fit exceeds counts with a weight of 1. Gives each w and its fit.
    """
    w, fits = np.zeros((len(targets), len(atoms)), np.float32), np.zeros_like(targets)
    open_rows = np.arange(len(targets))
    for _ in range(rounds):
        y, fit = targets[open_rows], fits[open_rows]
        counted = np.maximum(weights[open_rows], fit > y) if bounded else weights[open_rows]
        pulls = (counted * (y - fit)) @ atoms.T
        moved = [
            _improve(atoms, y[n], counted[n], pulls[n], penalty / 2, w[row], fits[row])
            for n, row in enumerate(open_rows)
        ]
        if not len(open_rows := open_rows[np.array(moved, bool)]):
            break
    return w, fits
