"""Finding the tree or forest in what a user hands over."""

from sklearn.utils.validation import check_is_fitted

from skcredal._base.pipelines import final_step
from skcredal._utils.typing import Estimator
from skcredal.cautious import CautiousClassifier
from skcredal.tree._base import TreeModel


def tree_model(model: Estimator, user: str) -> tuple[TreeModel, CautiousClassifier | None]:
    """The trees, and the classifier that decides by their probabilities, if there is one."""
    last, cautious = final_step(model), None
    if isinstance(last, CautiousClassifier):
        check_is_fitted(last)
        last, cautious = final_step(last.estimator_), last
    if not isinstance(last, TreeModel):
        advice = " A model inside it would answer otherwise." * hasattr(last, "estimator")
        if hasattr(last, "threshold") or hasattr(last, "best_threshold_"):
            advice += (
                " For a threshold t on the second class, freeze that model in a CautiousClassifier "
                "with costs=[[0, 1 - t], [t, 0]]."
            )
        raise TypeError(
            f"{user} takes a CredalTreeClassifier, a CredalForestClassifier, or a "
            f"CautiousClassifier around one; got {'one around ' * bool(cautious)}"
            f"{type(last).__name__}.{advice}"
        )
    check_is_fitted(last)
    return last, cautious
