"""Combining, discounting and conditioning, against brute force in exact fractions."""

from collections import defaultdict
from fractions import Fraction
from itertools import product
from operator import and_, or_

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcredal import BeliefFunction, upper_entropy

RULES = {"dempster": and_, "disjunctive": or_}


def source(rng, names):
    """Exact masses on random sets. Some is on the first name, so no conflict is total."""
    masses = defaultdict(Fraction, {frozenset(names[:1]): Fraction(1)})
    for _ in range(rng.integers(12)):
        members = rng.choice(names, rng.integers(1, len(names) + 1), replace=False)
        masses[frozenset(members.tolist())] += int(rng.integers(1, 9))
    total = sum(masses.values())
    return {members: mass / total for members, mass in masses.items()}


def brute_force(first, second, operation):
    masses = defaultdict(Fraction)
    for (a, m), (b, n) in product(first.items(), second.items()):
        masses[operation(a, b)] += m * n
    conflict = masses.pop(frozenset(), 0)
    return {members: mass / (1 - conflict) for members, mass in masses.items()}, conflict


def as_dict(belief):
    sets = (frozenset(belief.outcomes[k] for k in own) for own in belief.focal_sets)
    assert all([*own] == sorted(own) for own in belief.focal_sets)
    assert len({*belief.focal_sets}) == len(belief.masses)
    return {own: mass for own, mass in zip(sets, belief.masses, strict=True) if mass}


def exactly(masses):
    return pytest.approx({own: float(m) for own, m in masses.items() if m}, rel=1e-13, abs=0)


@pytest.mark.parametrize("n_outcomes", [1, 2, 5, 64, 65])
@pytest.mark.parametrize("seed", range(5))
def test_against_brute_force(n_outcomes, seed):
    rng, names = np.random.default_rng(seed), [f"o{k}" for k in range(n_outcomes)]
    a, b = source(rng, names), source(rng, names)
    first, second = (BeliefFunction.from_dict(own, rng.permutation(names)) for own in (a, b))
    for rule, operation in RULES.items():
        fused = first.combine(second, rule)
        assert fused.outcomes == first.outcomes
        assert as_dict(fused) == exactly(brute_force(a, b, operation)[0])
    assert first.conflict(second) == pytest.approx(float(brute_force(a, b, and_)[1]), abs=1e-15)
    event = frozenset(names[::2])
    assert as_dict(first.condition(event)) == exactly(brute_force(a, {event: 1}, and_)[0])
    for rate in (0, Fraction(1, 4), 1):
        expected = brute_force(a, {frozenset(): 1 - rate, frozenset(names): rate}, or_)[0]
        assert as_dict(first.discount(float(rate))) == exactly(expected)
    bets = [sum(m / len(own) for own, m in a.items() if name in own) for name in first.outcomes]
    assert_allclose(first.pignistic(), np.array(bets, float), rtol=1e-13)


def test_a_batch_gives_what_its_rows_do():
    rng = np.random.default_rng(0)
    first = BeliefFunction([[0], [1, 2], [0, 1, 2]], rng.dirichlet(np.ones(3), (2, 3)))
    cdf = np.sort(rng.random((2, 3, 3)), axis=2)
    cdf[..., -1] = 1
    second, rates = BeliefFunction.from_pbox(cdf**2, cdf), rng.random((2, 3))
    for row in np.ndindex(2, 3):
        one, other = first[row], second[row]
        for batch, single in (
            (first.combine(second), one.combine(other)),
            (first.combine(other, "disjunctive"), one.combine(other, "disjunctive")),
            (one.combine(second), one.combine(other)),
            (second.discount(rates), other.discount(rates[row])),
            (second.condition({1, 2}), other.condition({1, 2})),
        ):
            assert as_dict(batch[row]) == pytest.approx(as_dict(single))
            assert upper_entropy(batch)[row] == pytest.approx(upper_entropy(single))
        assert first.conflict(second)[row] == pytest.approx(one.conflict(other))
        assert_allclose(second.pignistic()[row], other.pignistic())
    assert len(first[:0].combine(second[:0]).discount(0.1).pignistic()) == 0


def test_nearly_total_conflict_keeps_its_digits():
    first = BeliefFunction.from_dict({"a": 1, "b": 3e-20, "c": 1e-20}, ["a", "b", "c", "d"])
    second = BeliefFunction.from_dict({"d": 1, ("b", "c"): 1e-20}, ["a", "b", "c", "d"])
    assert_allclose(first.combine(second).pignistic(), [0, 0.75, 0.25, 0])


def test_the_cost_follows_the_focal_sets_that_meet():
    n = 100_000
    uniform = BeliefFunction(np.arange(n)[:, None], np.full(n, 1 / n))
    assert_allclose(uniform.combine(uniform).pignistic(), 1 / n)
    assert uniform.conflict(uniform) == pytest.approx(1 - 1 / n)
    with pytest.raises(ValueError, match=r"limited to 100,000,000 .* needs 29,999,900,000"):
        uniform.combine(uniform, "disjunctive")


SURE = BeliefFunction([[0], [1]], [[1, 0], [0, 1]], outcomes=["a", "b"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SURE[0].combine(SURE[1]), "are in total conflict: "),
        (lambda: SURE.combine(SURE[0]), "total conflict in row 1"),
        (lambda: SURE.condition("a"), "in row 1: its upper probability is 0"),
        (lambda: SURE[0].condition([]), "its upper probability is 0"),
        (lambda: SURE.combine(SURE[[0, 1, 1]]), r"shape \(3,\), which does not fit"),
        (lambda: SURE.combine(BeliefFunction([[2]], [1])), "other has 3 outcomes"),
        (lambda: SURE.conflict(BeliefFunction([{"a", "c"}], [1])), r"\['a', 'c'\].*\['a', 'b'\]"),
        (lambda: SURE.combine(SURE, "yager"), "rule must be"),
        (lambda: SURE.discount(1.5), "rate is above 1"),
    ],
)
def test_what_cannot_be_combined_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()
    assert SURE.conflict(SURE[0]).tolist() == [0, 1]
