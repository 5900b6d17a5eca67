"""What becomes of a list of dicts on its way to the model inside a meta-estimator."""

from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from skcredal._base.pipelines import own_steps
from skcredal._base.reading import reads_x_itself
from skcredal._data.records import Records, are_records
from skcredal._utils.optional import import_optional
from skcredal._utils.typing import Data, Estimator

_READ_TABLES = ("skcredal", "sklearn", "lightgbm", "xgboost", "catboost")


def may_read_dicts(estimator: Estimator) -> bool:
    """As a DictVectorizer does. Of a class that a user wrote, nobody can tell that it does not."""
    if not hasattr(estimator, "fit"):
        return False
    if type(estimator).__module__.partition(".")[0] not in _READ_TABLES:
        return True
    if isinstance(estimator, Pipeline):
        return may_read_dicts([*own_steps(estimator), estimator[-1]][0])
    if getattr(estimator, "embedding", None) is not None:
        return True
    named = getattr(estimator, "transformer_list", None) or getattr(estimator, "estimators", ())
    members = [getattr(estimator, "estimator", None), *(member for _, member in named or ())]
    if members := [member for member in members if hasattr(member, "fit")]:
        return any(map(may_read_dicts, members))
    if not hasattr(estimator, "transform"):
        return False
    tags = get_tags(estimator)
    return tags.no_validation or not tags.input_tags.two_d_array


def as_frame(records: Records) -> Data:
    pandas = import_optional("pandas", "Passing records on as a frame")
    return pandas.DataFrame(records.columns)


def with_records_read(X: Data, estimator: Estimator) -> Data:
    """``X`` in the form in which ``estimator``, or by default a model of ours, takes it."""
    if not are_records(X) or may_read_dicts(estimator):
        return X
    return Records.of(X) if reads_x_itself(estimator) else as_frame(Records.of(X))
