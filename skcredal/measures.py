"""Uncertainty measures of credal sets: the choice of solver, batches, units and results."""

import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skcredal._utils.arguments import check_choice, check_integer, check_number, nats_per_unit
from skcredal._utils.parallel import check_n_jobs, row_slices, run_tasks
from skcredal.sets._base import CredalSet, Solvers
from skcredal.sets._two_monotone import GENERAL_SOLVERS, TwoMonotoneSet
from skcredal.solvers.frank_wolfe import STARTS
from skcredal.solvers.solution import ROUNDING_GAP, Request, Solution, empty_solution

__all__ = [
    "EntropyResult",
    "UncertaintyDecomposition",
    "decompose_uncertainty",
    "generalized_hartley",
    "lower_entropy",
    "maximize_entropy",
    "minimize_entropy",
    "upper_entropy",
]

_WORK_PER_TASK = 1 << 19
_SETS_PER_SLOW_TASK = 4


class EntropyResult(NamedTuple):
    """A solver's answer. For a batch, every field but ``method`` has one entry per set."""

    entropy: Any
    """The entropy of ``distribution``."""
    distribution: Any
    """A distribution in the credal set."""
    gap: Any
    """The optimum is within this of ``entropy``, up to rounding; 0 if the answer is exact."""
    method: str
    """The solver that ran."""
    n_iter: Any
    """The solver's steps, cuts or search nodes."""


class UncertaintyDecomposition(NamedTuple):
    """Total uncertainty as the sum of two parts; arrays for a batch."""

    total: Any
    """The upper entropy."""
    aleatoric: Any
    """The part that more data would not remove."""
    epistemic: Any
    """The part that is due to the size of the credal set."""


def maximize_entropy(
    credal_set: CredalSet,
    *,
    base: float | None = None,
    method: str = "auto",
    tol: float = 1e-10,
    n_jobs: int | None = None,
    max_iter: int | None = None,
    start: str = "positive",
) -> EntropyResult:
    """Find the distribution of greatest Shannon entropy in a credal set, or in each of a batch.

    Parameters
    ----------
    credal_set : credal set
    base : float, optional
        The base of the logarithm, above 1. By default entropies are in nats.
    method : str, default="auto"
        ``"auto"`` takes the family's fastest exact solver: ``"newton"`` (intervals),
        ``"envelope"`` (possibility, distortion), ``"flow"`` (belief, which also takes
        ``"flow-networkx"``) or ``"table"``. Every 2-monotone set also takes ``"decomposition"``,
        ``"min-norm"``, ``"abellan-moral"`` and ``"frank-wolfe"``.
    tol : float, default=1e-10
        The gap, in the entropy's unit, at which Frank-Wolfe stops. Any answer with a larger gap
        raises a ``ConvergenceWarning``.
    n_jobs : int, optional
        The number of joblib workers. Results do not depend on it.
    max_iter : int, optional
        The most Frank-Wolfe iterations: 2,000 by default, and 10,000 for a convex hull.
    start : {"positive", "smoothed"}, default="positive"
        How Frank-Wolfe avoids the infinite gradient at zero on a 2-monotone set: by starting from
        a positive point, or by smoothing the objective and starting from any vertex.

    Returns
    -------
    EntropyResult
        The optimum lies in ``[entropy, entropy + gap]``.

    Examples
    --------
    >>> from skcredal import ProbabilityIntervals, maximize_entropy
    >>> result = maximize_entropy(ProbabilityIntervals.from_counts([6, 1, 0], s=3))
    >>> result.distribution, result.method
    (array([0.6, 0.2, 0.2]), 'newton')
    """
    return _optimize(credal_set, True, base, method, Request(True, tol, max_iter, start, n_jobs))


def upper_entropy(
    credal_set: CredalSet,
    *,
    base: float | None = None,
    method: str = "auto",
    tol: float = 1e-10,
    n_jobs: int | None = None,
    max_iter: int | None = None,
    start: str = "positive",
) -> Any:
    """The greatest entropy in a credal set, its total uncertainty: a float, or (n,) for a batch.

    It takes the arguments of :func:`maximize_entropy`, and saves the distribution's memory.

    Examples
    --------
    >>> from skcredal import ProbabilityIntervals, upper_entropy
    >>> upper_entropy(ProbabilityIntervals.from_counts([[9, 0], [0, 0]]), base=2).round(3)
    array([0.469, 1.   ])
    """
    request = Request(False, tol, max_iter, start, n_jobs)
    return _optimize(credal_set, True, base, method, request).entropy


def minimize_entropy(
    credal_set: CredalSet,
    *,
    base: float | None = None,
    method: str = "auto",
    tol: float = 1e-10,
    n_jobs: int | None = None,
    max_iter: int | None = None,
) -> EntropyResult:
    """Find the distribution of least Shannon entropy in a credal set, or in each of a batch.

    The problem is NP-hard in general. Past a solver's budget, the result holds both bounds and a
    ``ConvergenceWarning`` states their gap.

    Parameters
    ----------
    credal_set, base, tol, n_jobs
        As for :func:`maximize_entropy`.
    method : str, default="auto"
        ``"auto"`` takes ``"branch-and-bound"`` for intervals and ``"closed-form"`` for
        possibilities, distortions and hulls. For other sets it takes ``"table"``, which is exact,
        up to 20 outcomes, and ``"bounds"`` past that.
    max_iter : int, optional
        The most branch-and-bound nodes for each set: 1,000,000 by default.

    Returns
    -------
    EntropyResult
        The optimum lies in ``[entropy - gap, entropy]``.

    Examples
    --------
    >>> from skcredal import ProbabilityIntervals, minimize_entropy
    >>> minimize_entropy(ProbabilityIntervals.from_counts([6, 1, 0], s=3)).distribution
    array([0.9, 0.1, 0. ])
    """
    return _optimize(credal_set, False, base, method, Request(True, tol, max_iter, n_jobs=n_jobs))


def lower_entropy(
    credal_set: CredalSet,
    *,
    base: float | None = None,
    method: str = "auto",
    tol: float = 1e-10,
    n_jobs: int | None = None,
    max_iter: int | None = None,
) -> Any:
    """The least entropy in a credal set: a float, or (n,) for a batch.

    It takes the arguments of :func:`minimize_entropy`.
    """
    request = Request(False, tol, max_iter, n_jobs=n_jobs)
    return _optimize(credal_set, False, base, method, request).entropy


def generalized_hartley(credal_set: CredalSet, *, base: float | None = None) -> Any:
    """The non-specificity ``sum(m(A) * log|A|)``, for ``m`` the lower probability's Moebius mass.

    Belief functions, possibility distributions, and IDM and contamination intervals have a closed
    form. Other sets visit all events and are limited to 20 outcomes.

    Examples
    --------
    >>> from skcredal import ProbabilityIntervals, generalized_hartley
    >>> generalized_hartley(ProbabilityIntervals.from_counts([2, 1]), base=2)
    0.25
    """
    _check_credal_set(credal_set)
    unit = nats_per_unit(base)
    return credal_set._shaped(np.maximum(credal_set._hartley(), 0.0) / unit)


def decompose_uncertainty(
    credal_set: CredalSet,
    *,
    base: float | None = None,
    epistemic: str = "entropy",
    n_jobs: int | None = None,
) -> UncertaintyDecomposition:
    """Split the upper entropy into an aleatoric and an epistemic part.

    Parameters
    ----------
    credal_set, base, n_jobs
        As for :func:`maximize_entropy`.
    epistemic : {"entropy", "hartley"}, default="entropy"
        With ``"entropy"`` the aleatoric part is the lower entropy. With ``"hartley"`` the
        epistemic part is the generalized Hartley measure. The other part is the rest.

    Examples
    --------
    >>> from skcredal import ProbabilityIntervals, decompose_uncertainty
    >>> decompose_uncertainty(ProbabilityIntervals([0, 0], [1, 1]), base=2)
    UncertaintyDecomposition(total=1.0, aleatoric=0.0, epistemic=1.0)
    """
    if check_choice(epistemic, "epistemic", ("entropy", "hartley")) == "hartley":
        known = generalized_hartley(credal_set, base=base)
    else:
        known = lower_entropy(credal_set, base=base, n_jobs=n_jobs)
    total = upper_entropy(credal_set, base=base, n_jobs=n_jobs)
    rest = credal_set._shaped(np.maximum(np.ravel(total - known), 0.0))
    if epistemic == "hartley":
        return UncertaintyDecomposition(total, rest, known)
    return UncertaintyDecomposition(total, known, rest)


def _check_credal_set(credal_set: object) -> None:
    if not isinstance(credal_set, CredalSet):
        raise TypeError(
            "credal_set must be a credal set, such as ProbabilityIntervals(lower, upper); "
            f"got {type(credal_set).__name__}."
        )


def _solvers(credal_set: CredalSet, maximize: bool) -> Solvers:
    return credal_set._maximizers() if maximize else credal_set._minimizers()


def _checked(request: Request, unit: float) -> Request:
    check_n_jobs(request.n_jobs)
    check_choice(request.start, "start", STARTS)
    max_iter = None if request.max_iter is None else check_integer(request.max_iter, "max_iter")
    return request._replace(tol=check_number(request.tol, "tol") * unit, max_iter=max_iter)


def _solve_chunk(chunk: CredalSet, maximize: bool, method: str, request: Request) -> Solution:
    solution = _solvers(chunk, maximize)[method](request)
    np.maximum(solution.entropy, 0.0, out=solution.entropy)
    if request.with_distribution:
        return solution
    return solution._replace(distribution=np.empty((chunk._n_sets, 0)))


def _solve(credal_set: CredalSet, maximize: bool, method: str, request: Request) -> Solution:
    size = _sets_per_task(credal_set, method)
    tasks = [
        partial(_solve_chunk, chunk, maximize, method, request)
        for chunk in credal_set._chunks(size)
    ]
    if len(tasks) == 1:
        return tasks[0]()
    whole = empty_solution(credal_set._n_sets, credal_set.n_outcomes, request.with_distribution)
    for part, rows in zip(
        run_tasks(tasks, request.n_jobs), row_slices(credal_set._n_sets, size), strict=True
    ):
        whole.entropy[rows] = part.entropy
        if request.with_distribution:
            whole.distribution[rows], whole.n_iter[rows] = part.distribution, part.n_iter
        if part.gap.any():  # pages left untouched cost nothing
            whole.gap[rows] = part.gap
    return whole


def _warn_of_gaps(solution: Solution, maximize: bool, method: str, tol: float, unit: float) -> None:
    n_missed = np.count_nonzero(solution.gap > max(tol, ROUNDING_GAP))
    if n_missed:
        worst = int(solution.gap.argmax())
        entropy, gap = solution.entropy[worst] / unit, solution.gap[worst] / unit
        low, high = (entropy, entropy + gap) if maximize else (entropy - gap, entropy)
        warnings.warn(
            f"method={method!r} missed tol={tol / unit:.3g} on {n_missed} of {len(solution.gap)} "
            f"sets. For set {worst} the gap is {gap:.3g}: the optimum lies in "
            f"[{low:.10g}, {high:.10g}].",
            ConvergenceWarning,
            stacklevel=4,
        )


def _sets_per_task(credal_set: CredalSet, method: str) -> int:
    runs_in_python = method in GENERAL_SOLVERS and isinstance(credal_set, TwoMonotoneSet)
    if runs_in_python or method in ("flow-networkx", "bounds"):
        return _SETS_PER_SLOW_TASK
    cost = 1 << min(credal_set.n_outcomes, 30) if method == "table" else credal_set._row_cost()
    return max(1, _WORK_PER_TASK // cost)


def _optimize(
    credal_set: CredalSet, maximize: bool, base: float | None, method: str, request: Request
) -> EntropyResult:
    _check_credal_set(credal_set)
    unit, names = nats_per_unit(base), list(_solvers(credal_set, maximize))
    request = _checked(request, unit)
    check_choice(method, f"method, for {credal_set!r},", ["auto", *names])
    method = names[0] if method == "auto" else method
    solution = _solve(credal_set, maximize, method, request)
    _warn_of_gaps(solution, maximize, method, request.tol, unit)
    entropy, distribution, gap, n_iter = solution
    if base is not None:
        entropy, gap = entropy / unit, gap / unit
    shaped = credal_set._shaped
    return EntropyResult(shaped(entropy), shaped(distribution), shaped(gap), method, shaped(n_iter))
