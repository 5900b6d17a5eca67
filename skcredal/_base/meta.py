"""What the estimators that wrap a classifier share."""

from typing import Self

from sklearn.utils import Tags, get_tags

from skcredal._base.cloning import check_classifier, clone_around
from skcredal._base.estimator import TableReader
from skcredal._base.reading import encoder_of, read_by, reads_x_itself
from skcredal._base.records import as_frame, may_read_dicts
from skcredal._data.encoding import TableEncoder
from skcredal._data.feature_names import learn_columns, with_known_columns
from skcredal._data.frames import as_table
from skcredal._data.records import Records, are_records
from skcredal._data.rows import ReadTable, as_given, as_indexable, count_axes
from skcredal._data.vectors import holds_vectors
from skcredal._utils.messages import Tell, warn
from skcredal._utils.typing import Data, Estimator


class MetaEstimator(TableReader):
    """Hands ``X`` on as it came, since the wrapped estimator may take frames or raw text."""

    _fitted_mark = "estimator_"
    _estimator_names: tuple[str, ...] = ()  # that may stand in for an estimator
    estimator: Estimator
    estimator_: Estimator

    def _read(self, X: Data, reset: bool) -> Data:
        if not reset:
            self._check_fitted()
            if isinstance(X, ReadTable) and X.encoder is self._encoder:
                return X
        elif self.estimator is not None and self.estimator not in self._estimator_names:
            check_classifier(self.estimator)
        X, ends_at_ours = as_indexable(X), reads_x_itself(self.estimator)
        has_embedding = getattr(self, "embedding", None) is not None
        if are_records(X):
            is_table = not may_read_dicts(self) if reset else hasattr(self, "n_features_in_")
            X = Records.of(X) if is_table else X
        elif ends_at_ours and not has_embedding and holds_vectors(X):
            X = as_table(X)
        if count_axes(X) != 2:  # documents, images and such are for the wrapped model to read
            return X
        # Lists of tokens may be of one length in a batch by chance.
        if not reset and (not isinstance(X, list | tuple) or hasattr(self, "feature_names_in_")):
            table = with_known_columns(self, as_given(X), ends_at_ours)
        else:
            table = as_table(as_given(X), spreads_vectors=ends_at_ours)
        if reset:
            learn_columns(self, table)
        if isinstance(X, Records) and (has_embedding or not self._takes_records(ends_at_ours)):
            return as_frame(table)
        return X if isinstance(X, ReadTable) else table

    def _takes_records(self, ends_at_ours: bool) -> bool:
        return ends_at_ours or self.estimator in self._estimator_names

    def _as_read(self, X: Data, tell: Tell = warn) -> Data:
        X = self._read(X, reset=False)  # which first says if the model is not fitted
        return read_by(self.estimator_, X, tell)

    @property
    def _encoder(self) -> TableEncoder | None:  # type: ignore[override]
        return encoder_of(self.estimator_)

    def __sklearn_clone__(self) -> Self:
        return clone_around(self, "estimator")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        if hasattr(self.estimator, "__sklearn_tags__"):
            inner = get_tags(self.estimator).input_tags
            tags.input_tags.allow_nan, tags.input_tags.sparse = inner.allow_nan, inner.sparse
            tags.input_tags.pairwise = inner.pairwise
        return tags
