"""The estimator, which holds rows out, calibrates on them, and fits a rule to them."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from skcredal._base.cloning import seeded_clone
from skcredal._base.doubt import Doubt
from skcredal._base.estimator import Classifier, TakesGroups, all_or_nothing
from skcredal._base.fitting import fit_on, fitted_classes, names_for_weights
from skcredal._base.held_out import Fitted, fit_and_hold_out
from skcredal._base.hooks import Request
from skcredal._base.meta import MetaEstimator
from skcredal._base.pipelines import final_step, is_fitted, is_frozen
from skcredal._base.probabilities import probabilities
from skcredal._base.reading import read_by, with_formats
from skcredal._choice import choose_base_model
from skcredal._data.labels import as_label_array, match_classes
from skcredal._data.rows import count_rows, sample_rows, take_rows
from skcredal._data.weights import as_weights
from skcredal._holdout.familiar import Familiar
from skcredal._holdout.link import ProbabilityLink, fit_probability_link, rows_to_calibrate
from skcredal._holdout.rates import rows_needed
from skcredal._holdout.units import Units
from skcredal._utils.docstrings import documented
from skcredal._utils.messages import Tell, warn
from skcredal._utils.parallel import check_n_jobs
from skcredal._utils.typing import (
    Array,
    ByOutcome,
    ColumnFormats,
    Data,
    Estimator,
    Folds,
    Model,
    Seed,
    Table,
    Vector,
)
from skcredal.cautious._arguments import Demand
from skcredal.cautious._decisions import Decisions
from skcredal.cautious._precomputed import PRECOMPUTED, Precomputed, link_for_given_rows
from skcredal.cautious._scored import ScoredRows
from skcredal.cautious._strata import Strata
from skcredal.cautious._summary import DecisionSummary
from skcredal.cautious._training import Training, read_training
from skcredal.ensemble import CredalForestClassifier

_CHECKED_ROWS = 1000
_MISSES = 500  # held-out sets that miss the truth, which fix their rate to a twentieth of it


@documented
class CautiousClassifier(TakesGroups, Classifier, MetaEstimator):
    """Answer with one class where that is safe, and with several where it is not.

    The sets follow one rule: the least cost if ``costs``, ``review_cost`` or ``max_review`` is
    given; else a ``coverage``, or a ``max_error``; else the greatest ``utility``. Whatever is given
    by class is matched to the classes by name.

    Parameters
    ----------
    estimator : classifier or "precomputed", optional
        Any probabilistic or credal classifier, or a Pipeline or search around one. By default a
        credal forest, or for embeddings a :class:`CredalKernelClassifier`. Its probabilities are
        calibrated on held-out rows. Wrap a fitted one in ``FrozenEstimator``, whose probabilities
        are used as they are; for a rate or for costs, then give ``fit`` rows that it was not
        trained on. With ``"precomputed"``, ``X`` is a model's probabilities for such rows, with a
        column for each class. They are calibrated, unless ``coverage`` or ``max_error`` is given.
    utility : {"u65", "u80"} or callable, default="u65"
        What a set that holds the truth is worth, as a function of its size. Each set has the
        greatest expected utility under ``predict_proba``, once ``noise_share_`` is taken out. Not
        used with ``coverage``; with the other rules, it chooses among the sets of several classes.
    coverage : float or dict, optional
        The share of sets that are to hold the truth, in (0, 1). A dict states it for the rows of
        some true classes: ``{"default": 0.9}`` finds nine defaults in ten.
    by_class : bool, default=False
        Reach one ``coverage`` within each true class.
    cv : int or splitter, optional
        Hold rows out by these folds; any scikit-learn splitter will do. By default a forest of
        100 trees or more holds them out of bag, the kernel classifier one by one, and other
        estimators by 5 folds.
    n_jobs : int, optional
        Workers for the default forest and for the folds.
    random_state : int or RandomState, optional
        Seeds the folds, and an estimator that has no seed.
    %(column_formats)s
    %(verbose)s
    max_error : float or dict, optional
        The share of the one-class sets that may be wrong, in (0, 1). As many rows as that allows
        get one class, and the others two or more. A dict states it for some answered classes:
        with ``{"repaid": 0.03}``, at most 3% of the rows that are answered "repaid" are not.
    costs : array, frame or dict, optional
        ``costs[answer][truth]``, so that ``predict`` gives the answer of least expected cost. An
        array follows ``classes_``. A flat dict, such as ``{"default": 10}``, has the cost of
        missing a class, which is 1 for those left out. By default every mistake costs 1.
    review_cost : float, optional
        What it costs to have a person decide a row rightly. A row gets a set of several classes
        if that is expected to be cheaper than its best answer.
    max_review : float, optional
        At most this share of the rows are reviewed: those that gain most.
    confidence : float, optional
        The share of fits in which ``coverage``, ``max_error`` or ``max_review`` is to hold, such as
        0.9. By default the rate holds on average over fits. Either is a guarantee for a frozen or
        precomputed model and independent, unweighted rows; otherwise it is an estimate.
    strata : str or int, optional
        A column of ``X``, such as a site, within each of whose values the rate is to hold. A
        frozen or precomputed model need not take that column.

    Attributes
    ----------
    estimator_ : classifier
    base_model_ : {"forest", "kernel"} or None
        Which default was chosen; None if ``estimator`` was given.
    classes_ : ndarray of shape (n_classes,)
    summary_ : DecisionSummary
        The cost, the share reviewed and each class's errors, on the held-out rows.
    sharpness_ : float
        The power to which calibration raises the estimator's probabilities; 1 if it is frozen.
    noise_share_ : float
        The share of ``predict_proba`` that is spread evenly over the classes, for labels that look
        random; 0 if the estimator is frozen. Classes that overlap raise it as wrong labels do.
    thresholds_ : ndarray of shape (n_classes,)
        With ``coverage``: a set holds the likeliest class, and each that reaches its threshold.
    answer_threshold_ : float, or ndarray of shape (n_classes,) for a dict
        With ``max_error``: a row gets one class if its greatest probability exceeds this.
    answer_rate_ : float
        With ``max_error``: the share of the held-out rows that get one class.
    review_threshold_ : float
        With costs: a row is reviewed if a right answer is expected to save more than this.
    strata_ : list
        With ``strata``: the column's values. The four attributes above then have a first axis for
        them.
    calibration_ : {"out of bag", "leave-one-out", "cross-validation", "given rows"}
        How rows were held out. A frozen estimator has it, and ``summary_``, only with a rate or
        with costs.
    grouping_ : dict
        Beside ``calibration_``: which rows were held out together. It is as for
        :class:`CredalTreeClassifier`, and its ``"kind"`` may also be ``"series"``.
    %(column_formats_)s

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skcredal import CautiousClassifier
    >>> model = CautiousClassifier(coverage=0.99, random_state=0).fit(*load_iris(return_X_y=True))
    >>> model.predict_set([[5.0, 3.4, 1.5, 0.2], [6.0, 2.8, 4.9, 1.7]])
    array([[ True, False, False],
           [False,  True,  True]])
    """

    _takes_read_tables = True
    _estimator_names = (PRECOMPUTED,)
    _link: ProbabilityLink | None

    def __init__(
        self,
        estimator: Model | str | None = None,
        *,
        utility: str | Callable[[int], float] = "u65",
        coverage: float | Mapping[Any, float] | None = None,
        by_class: bool = False,
        cv: Folds = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        column_formats: ColumnFormats = None,
        verbose: int = 0,
        max_error: float | Mapping[Any, float] | None = None,
        costs: ByOutcome | None = None,
        review_cost: float | None = None,
        max_review: float | None = None,
        confidence: float | None = None,
        strata: str | int | None = None,
    ) -> None:
        self.estimator = estimator
        self.utility = utility
        self.coverage = coverage
        self.by_class = by_class
        self.cv = cv
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.column_formats = column_formats
        self.verbose = verbose
        self.max_error = max_error
        self.costs = costs
        self.review_cost = review_cost
        self.max_review = max_review
        self.confidence = confidence
        self.strata = strata

    @all_or_nothing
    def fit(
        self,
        X: Table,
        y: Vector,
        sample_weight: Vector | None = None,
        *,
        groups: Vector | None = None,
    ) -> Self:
        """Fit the estimator, unless it is frozen, and calibrate the probabilities and the sets.

        Parameters
        ----------
        %(wrapped_X)s
        %(y)s
        sample_weight : array-like of shape (n,), optional
            How much each row counts, for the estimator, the calibration and the rates.
        %(groups)s

        Returns
        -------
        %(self)s
        """
        demand = Demand.read(self.get_params(deep=False))
        check_n_jobs(self.n_jobs)
        is_given = self.estimator == PRECOMPUTED or is_frozen(self.estimator)
        X = self._read(X, reset=True)
        training = read_training(X, y, sample_weight, groups, self.cv, is_given)
        X, labels, units, weights, cv = training
        strata = None if self.strata is None else Strata.learn(X, self.strata, self.estimator)
        request = self._request(demand, labels, strata)
        model, inputs = self._model(demand, training, strata, request.seed)
        if weights is not None and not is_given and not names_for_weights(model):
            warn(
                f"The {type(final_step(model)).__name__} takes no sample_weight, so the weights "
                "count only in the calibration and the rates."
            )
        # A frozen model may have been trained on these rows, unless a rate or a cost is asked for.
        is_plain = not demand.states_a_rate and not demand.states_costs
        if is_plain and (is_frozen(self.estimator) or len(labels) == 1):
            self.estimator_ = self._kept(fit_on(model, inputs, labels, units, weights))
            return self._use_uncalibrated(demand, inputs, labels)
        fitted = fit_and_hold_out(
            model, inputs, labels, units, cv, request, self.n_jobs, weights=weights
        )
        if demand.states_a_rate and not is_given:
            fitted.plan.warn_of_leaks()
        self.estimator_, self.classes_ = self._kept(model), fitted_classes(model, labels)
        self._calibrate(demand, fitted, training, strata)
        return self

    def _request(self, demand: Demand, labels: Array, strata: Strata | None) -> Request:
        seed = check_random_state(self.random_state).randint(2**31)
        request = Request(seed, strata=strata.position if strata else None)
        if not demand.is_divided:
            request = request._replace(most_rows=rows_to_calibrate(len(np.unique(labels))))
        if demand.rarest_error is not None:
            request = request._replace(enough_rows=_MISSES * rows_needed(1 - demand.rarest_error))
        return request

    def _model(
        self, demand: Demand, training: Training, strata: Strata | None, seed: int
    ) -> tuple[Estimator, Data]:
        """The estimator to fit, and its input. Arguments that name no class are refused first."""
        X, labels = strata.inputs(training.X) if strata else training.X, training.labels
        given, self.base_model_ = self.estimator, None
        if given == PRECOMPUTED:
            given = FrozenEstimator(Precomputed().fit(X, labels))
        knows_classes = is_frozen(given) and is_fitted(final_step(given))
        demand.rule(fitted_classes(given, labels) if knows_classes else np.unique(labels))
        if given is None:
            choice = choose_base_model(X, labels, training.units, self.column_formats, self.verbose)
            given = choice.kernel or CredalForestClassifier(
                n_jobs=self.n_jobs, verbose=self.verbose
            )
            X, self.base_model_ = choice.X, choice.name
        return with_formats(seeded_clone(given, seed), self.column_formats), X

    def _kept(self, model: Estimator) -> Estimator:
        """Our own freezer is taken off, so that a saved model needs no class of scikit-learn's."""
        return final_step(model) if self.estimator == PRECOMPUTED else model

    def _use_uncalibrated(self, demand: Demand, X: Data, labels: Array) -> Self:
        self.classes_ = fitted_classes(self.estimator_, labels)
        rule = demand.rule(self.classes_)
        self._link, self._doubt = None, Doubt.inherited(self.estimator_)
        self._decisions = Decisions([rule], demand.costs(self.classes_))
        p = probabilities(self.estimator_, take_rows(X, sample_rows(len(labels), _CHECKED_ROWS)))
        for concern in rule.if_mostly_full(p, "the utility"):
            warn(concern)
        return self

    def _calibrate(
        self, demand: Demand, fitted: Fitted, training: Training, strata: Strata | None
    ) -> None:
        """Fit the link, and then the rule that turns its probabilities into sets."""
        plan, first = fitted.plan, fitted.held_out[0]
        truth = match_classes(training.labels, self.classes_)
        by_row = truth, plan.units, training.weights, strata.read(training.X) if strata else None
        held_out = [
            ScoredRows.of(p, rows, self.classes_, *by_row) for rows, p, _ in fitted.held_out
        ]
        self.grouping_, self.calibration_, self._link = plan.grouping, first.how, None
        # A guarantee needs scores that no label has moved, so a given model gets no link with one.
        if self.estimator == PRECOMPUTED:
            self._doubt = Doubt(Familiar.everything())
            self._link = None if demand.limits_errors else link_for_given_rows(held_out[0])
        else:
            self._doubt = Doubt.learn(self.estimator_, plan)
            if not is_frozen(self.estimator_):
                labels = plan.units.weighted_labels_of(truth, first.rows, training.weights)
                self._link = fit_probability_link(first.values, labels)
        held_out = [rows.linked(self._link) for rows in held_out]
        rule = demand.rule(self.classes_, self.noise_share_)
        self._decisions = Decisions.fit(rule, held_out, demand.costs(self.classes_), strata)
        self.__dict__.update(self._decisions.report(held_out[0]))

    @property
    def sharpness_(self) -> float:
        check_is_fitted(self)
        return 1.0 if self._link is None else float(self._link.weights[0])

    @property
    def noise_share_(self) -> float:
        check_is_fitted(self)
        return 0.0 if self._link is None else self._link.noise

    def predict_proba(self, X: Table) -> Array:
        """The probabilities of labels like those given to ``fit``.

        %(predict_proba)s
        """
        X = self._read(X, reset=False)
        return self._probabilities(self.estimator_, self._decisions.inputs(X))

    def predict(self, X: Table) -> Array:
        """Each row's likeliest class, or with ``costs`` its cheapest. It is always in the set.

        %(predict)s
        """
        best = self._in_pieces(lambda rows: self._decisions.answers(self.predict_proba(rows)), X)
        return self.classes_[best]

    def predict_set(self, X: Table) -> Array:
        """One class for each row where that is safe, and several elsewhere. No set is empty.

        A row with a value that training never showed also gets each class that a familiar value
        would have given it.

        %(predict_set)s
        """
        X = self._as_read(X)
        return self._sets(X, self._decisions.strata_of(X))

    def summarize(
        self, X: Table, y: Vector, sample_weight: Vector | None = None
    ) -> DecisionSummary:
        """Measure the cost, the share reviewed and each class's errors on labelled rows.

        Parameters
        ----------
        X : table, or what the estimator takes
            Rows that ``fit`` was not given.
        %(y)s
        %(sample_weight)s

        Returns
        -------
        DecisionSummary
        """
        X = self._as_read(X)
        n_rows, strata = count_rows(X), self._decisions.strata_of(X)
        truth = self._truth(as_label_array(y, n_rows))
        by_row = truth, Units.singles(n_rows), as_weights(sample_weight, n_rows), strata
        rows = ScoredRows.of(self.predict_proba(X), np.arange(n_rows), self.classes_, *by_row)
        return self._decisions.summary(rows, self._sets(X, strata))

    def _sets(self, X: Data, strata: Array) -> Array:
        model, sets_from = self.estimator_, partial(self._sets_from, strata)
        X = read_by(model, self._decisions.inputs(X))
        sets = self._by_slices(lambda rows: sets_from(model, take_rows(X, rows), rows), len(strata))
        return self._doubt.widen(sets, model, X, sets_from)

    def _as_read(self, X: Data, tell: Tell = warn) -> Data:
        self._check_fitted()
        if (strata := self._decisions.strata) and not strata.is_input:
            return self._read(X, reset=False)
        return super()._as_read(X, tell)

    def _probabilities(self, model: Estimator, X: Data) -> Array:
        p = probabilities(model, X)
        return p if self._link is None else self._link.label(p)

    def _sets_from(self, strata: Array, model: Estimator, X: Data, rows: Array | slice) -> Array:
        return self._decisions.sets(self._probabilities(model, X), strata[rows])
