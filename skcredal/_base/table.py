"""The base of the estimators that read a table themselves."""

from collections.abc import Callable

from sklearn.utils import Tags

from skcredal._base.estimator import TableReader
from skcredal._data.encoding import TableEncoder, with_unseen_as_missing
from skcredal._data.feature_names import with_known_columns
from skcredal._data.rows import ReadTable, as_given
from skcredal._expansion.expansion import Expansion
from skcredal._holdout.familiar import Familiar
from skcredal._utils.messages import Tell, warn
from skcredal._utils.typing import Array, Data


class TableEstimator(TableReader):
    """An estimator that is fitted on a table with categories, holes or sparse storage."""

    _fitted_mark = "_encoder"
    _encoder: TableEncoder
    _expansion: Expansion
    _familiar: Familiar

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = tags.target_tags.required = True
        return tags

    def _as_read(self, X: Data, tell: Tell = warn) -> ReadTable:
        self._check_fitted()
        if isinstance(X, ReadTable) and X.encoder is self._encoder:
            return X
        return self._encoder.encode(with_known_columns(self, as_given(X)), tell)

    def _with_doubt(
        self, answer: Callable[[Data], Array], join: Callable[[Array], Array], X: Data
    ) -> Array:
        """The answers, widened where a row has a value that training never showed."""
        table = self._as_read(X)
        return self._familiar.widen(answer(table), table, lambda rows, _: answer(rows), join)

    def _encode(self, X: Data) -> Data:
        table = self._as_read(X)
        numbers = with_unseen_as_missing(table, is_training=False)
        return self._expansion.numbers(ReadTable(None, numbers, table.encoder, table.texts))
