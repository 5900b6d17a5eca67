"""Arrow's rarer types, which narwhals, pandas or Arrow's own functions cannot work on."""

from typing import Any

import narwhals.stable.v2 as nw

from skcredal._utils.typing import Data


def with_common_type(series: Data) -> Data:
    """A native column with the same values in a common type; any other column as it is."""
    arrow = nw.dependencies.get_pyarrow()
    is_pandas = hasattr(getattr(series, "dtype", None), "pyarrow_dtype")
    if not is_pandas and not nw.dependencies.is_pyarrow_chunked_array(series):
        return series
    own = series.dtype.pyarrow_dtype if is_pandas else series.type
    common = _common_type(arrow, own)
    if common == own:
        return series
    values = arrow.array(series.array) if is_pandas else series
    try:
        values = values.cast(common)
    except (NotImplementedError, TypeError):  # which casts exist depends on the release
        values = arrow.chunked_array([arrow.array(values.to_pylist(), common)])
    if not is_pandas:
        return values
    pandas = nw.dependencies.get_pandas()
    return pandas.Series(pandas.arrays.ArrowExtensionArray(values), series.index, name=series.name)


def with_common_types(X: Data) -> Data:
    """The same for each column of an Arrow table or a pandas frame."""
    if nw.dependencies.is_pyarrow_table(X):
        return type(X).from_arrays([*map(with_common_type, X.columns)], X.column_names)
    if nw.dependencies.is_pandas_dataframe(X):
        columns = [with_common_type(column) for _, column in X.items()]
        return nw.dependencies.get_pandas().concat(columns, axis=1)
    return with_common_type(X)


def _common_type(arrow: Any, own: Any) -> Any:
    if arrow.types.is_run_end_encoded(own):
        return _common_type(arrow, own.value_type)
    if arrow.types.is_dictionary(own):
        values = _common_type(arrow, own.value_type)
        return own if values == own.value_type else arrow.dictionary(arrow.int32(), values)
    return {
        "null": arrow.large_string(),
        "string_view": arrow.large_string(),
        "binary_view": arrow.large_binary(),
        "date64[ms]": arrow.timestamp("ms"),
        "extension<arrow.bool8>": arrow.bool_(),
    }.get(str(own), own)
