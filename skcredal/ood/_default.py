"""The detector's default model for tables. It holds rows out without growing more trees."""

import math
from typing import cast

import numpy as np

from skcredal._base.embedding import features_seen_by
from skcredal._base.hooks import HeldOut, Output, Request
from skcredal._base.pipelines import final_step
from skcredal._data.encoding import as_fresh
from skcredal._data.rows import numbers_at
from skcredal._holdout.copies import find_copies
from skcredal._holdout.plan import Plan
from skcredal._neighbors.support import LearnedSupport
from skcredal._utils.messages import with_progress
from skcredal._utils.typing import Data
from skcredal.sets import ProbabilityIntervals
from skcredal.wrapper import CredalClassifier


class OutOfBagClassifier(CredalClassifier):
    """The wrapper around a credal forest with ``oob_score``, and with the learned metric."""

    def _fit_and_hold_out(self, X: Data, plan: Plan, request: Request) -> HeldOut | None:
        """Probabilities come out of bag, and the support from each fold's other rows."""
        if request.output is not Output.CREDAL_SETS or plan.has_cv:
            return None
        self.fit(X, plan.labels, groups=plan.units)  # type: ignore[arg-type]
        p = np.ones((len(plan.labels), 1))
        if len(self.classes_) > 1:  # with one class there is no forest
            forest = final_step(self.estimator_)
            p = forest.oob_decision_function_
            # Out of bag 1 / e of the trees vote. More would spread the votes and seem less sure.
            forest.n_estimators = round(forest.n_estimators / math.e)
            del forest.estimators_[forest.n_estimators :]
        support, features = cast(LearnedSupport, self._support), features_seen_by(self, X)
        folds, values = request.folds(plan, request.seed), []
        for kept, rows in with_progress(
            folds, len(folds), self.verbose, "skcredal", "folds held out"
        ):
            train, test = numbers_at(features, kept), as_fresh(features, kept, rows)
            nearby = support.refitted(train, plan.labels[kept], find_copies(train).first_rows)(test)
            sets = ProbabilityIntervals.from_counts(p[rows] * nearby[:, None], self.s)
            values.append(request.measure(self, sets))
        rows = np.concatenate([rows for _, rows in folds])
        return HeldOut(rows, np.concatenate(values), "out of bag")
