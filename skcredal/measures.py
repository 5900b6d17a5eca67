"""Uncertainty measures of credal sets: the choice of solver, batches, units and results."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skcredal._utils.arguments import check_choice, check_integer, check_number, nats_per_unit
from skcredal._utils.docstrings import documented
from skcredal._utils.messages import warn
from skcredal._utils.parallel import check_n_jobs
from skcredal._utils.typing import Array, ByOutcome, Data, PerSet
from skcredal.sets._base import CredalSet, Solvers
from skcredal.sets._batches import approximate_batch, solve_batch, solvers_of
from skcredal.sets._inputs import as_distributions
from skcredal.sets._outcomes import in_order
from skcredal.solvers.frank_wolfe import STARTS
from skcredal.solvers.solution import Request, Solution
from skcredal.solvers.weighted import as_widths

__all__ = [
    "DivergenceResult",
    "EntropyResult",
    "UncertaintyDecomposition",
    "decompose_uncertainty",
    "generalized_hartley",
    "lower_entropy",
    "maximize_entropy",
    "minimize_divergence",
    "minimize_entropy",
    "upper_entropy",
]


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


class DivergenceResult(NamedTuple):
    """The member closest to a prior. For a batch, each field but ``method`` has one entry a set."""

    divergence: Any
    """The Kullback-Leibler divergence of ``distribution`` from the prior."""
    distribution: Any
    """A distribution in the credal set."""
    gap: Any
    """The least divergence is within this below ``divergence``, up to rounding."""
    method: str
    """The solver that ran."""
    n_iter: Any
    """The solver's steps or cuts."""


class UncertaintyDecomposition(NamedTuple):
    """Total uncertainty as the sum of two parts; arrays for a batch."""

    total: Any
    """The upper entropy."""
    aleatoric: Any
    """The part that more data would not remove."""
    epistemic: Any
    """The part that is due to the size of the credal set."""


@documented
def maximize_entropy(
    credal_set: CredalSet,
    *,
    base: float | None = None,
    method: str = "auto",
    tol: float = 1e-10,
    n_jobs: int | None = None,
    max_iter: int | None = None,
    start: str = "positive",
    rtol: float = 0.0,
) -> EntropyResult:
    """Find the distribution of greatest Shannon entropy in a credal set, or in each of a batch.

    Parameters
    ----------
    %(maximizing)s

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
    return _optimize(
        credal_set, True, base, method, Request(True, tol, max_iter, start, n_jobs, rtol)
    )


@documented
def upper_entropy(
    credal_set: CredalSet,
    *,
    base: float | None = None,
    method: str = "auto",
    tol: float = 1e-10,
    n_jobs: int | None = None,
    max_iter: int | None = None,
    start: str = "positive",
    rtol: float = 0.0,
) -> PerSet:
    """The greatest entropy in a credal set, which is its total uncertainty.

    Unlike :func:`maximize_entropy`, it needs no memory for the distributions.

    Parameters
    ----------
    %(maximizing)s

    Returns
    -------
    %(by_set)s

    Examples
    --------
    >>> from skcredal import ProbabilityIntervals, upper_entropy
    >>> upper_entropy(ProbabilityIntervals.from_counts([[9, 0], [0, 0]]), base=2).round(3)
    array([0.469, 1.   ])
    """
    request = Request(False, tol, max_iter, start, n_jobs, rtol)
    return _optimize(credal_set, True, base, method, request).entropy


@documented
def minimize_entropy(
    credal_set: CredalSet,
    *,
    base: float | None = None,
    method: str = "auto",
    tol: float = 1e-10,
    n_jobs: int | None = None,
    max_iter: int | None = None,
    rtol: float = 0.0,
) -> EntropyResult:
    """Find the distribution of least Shannon entropy in a credal set, or in each of a batch.

    The problem is NP-hard in general. Past a solver's budget, the result holds both bounds and a
    ``ConvergenceWarning`` states their gap.

    Parameters
    ----------
    %(minimizing)s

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
    return _optimize(
        credal_set, False, base, method, Request(True, tol, max_iter, n_jobs=n_jobs, rtol=rtol)
    )


@documented
def lower_entropy(
    credal_set: CredalSet,
    *,
    base: float | None = None,
    method: str = "auto",
    tol: float = 1e-10,
    n_jobs: int | None = None,
    max_iter: int | None = None,
    rtol: float = 0.0,
) -> PerSet:
    """The least entropy in a credal set, which is its aleatoric uncertainty.

    See :func:`minimize_entropy` for the distribution, and for when the answer is exact.

    Parameters
    ----------
    %(minimizing)s

    Returns
    -------
    %(by_set)s
    """
    request = Request(False, tol, max_iter, n_jobs=n_jobs, rtol=rtol)
    return _optimize(credal_set, False, base, method, request).entropy


@documented
def minimize_divergence(
    credal_set: CredalSet,
    prior: ByOutcome,
    *,
    base: float | None = None,
    method: str = "auto",
    tol: float = 1e-10,
    rtol: float = 0.0,
    n_jobs: int | None = None,
    max_iter: int | None = None,
) -> DivergenceResult:
    """Find the member p of a credal set with the least ``KL(p, prior)``, or of each of a batch.

    With a uniform prior it is the maximum-entropy distribution. If every member has mass where the
    prior has none, the divergence is infinite.

    Parameters
    ----------
    %(credal_set)s
    prior : array-like of shape (K,), or (..., K)
        One for all the sets, one for each, or several for one set. A series, frame or dict is
        matched to the outcomes by its names.
    %(base)s
    method : str, default="auto"
        The family's own solver, or for any 2-monotone set ``"decomposition"``.
    %(tolerances)s
    %(n_jobs)s
    %(frank_wolfe_steps)s

    Returns
    -------
    DivergenceResult
        The optimum lies in ``[divergence - gap, divergence]``.

    Examples
    --------
    >>> from skcredal import ProbabilityIntervals, minimize_divergence
    >>> intervals = ProbabilityIntervals([0.4, 0.0, 0.0], [1.0, 1.0, 1.0])
    >>> minimize_divergence(intervals, [0.1, 0.3, 0.6]).distribution
    array([0.4, 0.2, 0.4])
    """
    _check_credal_set(credal_set)
    unit = nats_per_unit(base)
    request = _checked(Request(True, tol, max_iter, n_jobs=n_jobs, rtol=rtol), unit)
    widths, shape = _widths(credal_set, prior)
    is_repeated = not credal_set._batch_shape and len(widths) != 1
    sets = credal_set._take(np.zeros(len(widths), int)) if is_repeated else credal_set
    widths = np.broadcast_to(widths, (sets._n_sets, sets.n_outcomes))
    method = _chosen(method, credal_set, sets._rows(slice(0, 0))._approximators(widths[:0]))
    solution = approximate_batch(sets, widths, method, request)
    return DivergenceResult(*_finished(solution, credal_set, False, method, request, unit, shape))


@documented
def generalized_hartley(credal_set: CredalSet, *, base: float | None = None) -> PerSet:
    """The non-specificity ``sum(m(A) * log|A|)``, for ``m`` the lower probability's Moebius mass.

    Belief functions, possibility distributions, and IDM and contamination intervals have a closed
    form. Other sets visit all events and are limited to 20 outcomes.

    Parameters
    ----------
    %(credal_set)s
    %(base)s

    Returns
    -------
    %(by_set)s

    Examples
    --------
    >>> from skcredal import ProbabilityIntervals, generalized_hartley
    >>> generalized_hartley(ProbabilityIntervals.from_counts([2, 1]), base=2)
    0.25
    """
    _check_credal_set(credal_set)
    unit = nats_per_unit(base)
    return credal_set._shaped(np.maximum(credal_set._hartley(), 0.0) / unit)


@documented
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
    %(credal_set)s
    %(base)s
    epistemic : {"entropy", "hartley"}, default="entropy"
        With ``"entropy"`` the aleatoric part is the lower entropy. With ``"hartley"`` the
        epistemic part is the generalized Hartley measure. The other part is the rest.
    %(n_jobs)s

    Returns
    -------
    UncertaintyDecomposition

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


def _widths(credal_set: CredalSet, prior: Data) -> tuple[Array, tuple[int, ...]]:
    """Apart from its caller, so that the rescaled copy of the prior is freed."""
    prior = as_distributions(in_order(prior, "prior", credal_set._names), "prior")
    priors, shape, _ = credal_set._operand(prior, "prior")
    return as_widths(priors), shape


def _checked(request: Request, unit: float) -> Request:
    check_n_jobs(request.n_jobs)
    check_choice(request.start, "start", STARTS)
    max_iter = None if request.max_iter is None else check_integer(request.max_iter, "max_iter")
    tol, rtol = check_number(request.tol, "tol") * unit, check_number(request.rtol, "rtol")
    return request._replace(tol=tol, rtol=rtol, max_iter=max_iter)


def _chosen(method: str, credal_set: CredalSet, solvers: Solvers) -> str:
    check_choice(method, f"method, for {credal_set!r},", ["auto", *solvers])
    return next(iter(solvers)) if method == "auto" else method


def _warn_of_gaps(
    solution: Solution, maximize: bool, method: str, request: Request, unit: float, advice: str
) -> None:
    if not solution.gap.any():
        return
    excess = solution.gap - request.allowed_gap(np.where(solution.gap > 0, solution.entropy, 0.0))
    if n_missed := np.count_nonzero(excess > 0):
        worst = int(excess.argmax())
        value, gap = solution.entropy[worst] / unit, solution.gap[worst] / unit
        low, high = (value, value + gap) if maximize else (value - gap, value)
        cause = f"rounding hides {gap:.3g}" if advice else f"the gap is {gap:.3g}"
        warn(
            f"method={method!r} missed tol={request.tol / unit:.3g} on {n_missed} of "
            f"{len(solution.gap)} sets. For set {worst} {cause}: the optimum lies in "
            f"[{low:.10g}, {high:.10g}]. {advice}".rstrip(),
            ConvergenceWarning,
        )


def _finished(
    solution: Solution,
    credal_set: CredalSet,
    maximize: bool,
    method: str,
    request: Request,
    unit: float,
    shape: tuple[int, ...] | None = None,
) -> tuple[Any, Any, Any, str, Any]:
    """Warn of gaps, and give the results their unit and shape."""
    _warn_of_gaps(solution, maximize, method, request, unit, credal_set._rounding_advice())
    value, distribution, gap, n_iter = solution
    if unit != 1:
        value, gap = value / unit, gap / unit
    shaped = partial(credal_set._shaped, shape=shape)
    return shaped(value), shaped(distribution), shaped(gap), method, shaped(n_iter)


def _optimize(
    credal_set: CredalSet, maximize: bool, base: float | None, method: str, request: Request
) -> EntropyResult:
    _check_credal_set(credal_set)
    unit = nats_per_unit(base)
    request = _checked(request, unit)
    method = _chosen(method, credal_set, solvers_of(credal_set, maximize))
    solution = solve_batch(credal_set, maximize, method, request)
    return EntropyResult(*_finished(solution, credal_set, maximize, method, request, unit))
