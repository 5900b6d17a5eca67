"""Finding the tree or forest in what a user hands over."""

from sklearn.utils.validation import check_is_fitted

from skcredal._base.pipelines import final_step
from skcredal._utils.typing import Estimator
from skcredal.tree._base import TreeModel


def tree_model(model: Estimator, user: str) -> TreeModel:
    last = final_step(model)
    if not isinstance(last, TreeModel):
        raise TypeError(
            f"{user} takes a CredalTreeClassifier or a CredalForestClassifier, got "
            f"{type(last).__name__}. If that wraps one, pass its estimator_."
        )
    check_is_fitted(last)
    return last
