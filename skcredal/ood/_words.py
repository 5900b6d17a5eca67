"""Values and shares as a reader would write them."""

from skcredal._data.encoding import TableEncoder


def show(encoder: TableEncoder, column: int, value: float) -> str:
    """A number as the encoder made it, in its column's own units."""
    if column in encoder.categories:
        return repr(encoder.categories[column].values[int(value)])
    value = float(value) + 0.0
    is_whole = value.is_integer() or abs(value) >= 1e5
    digits = ",.0f" if is_whole and abs(value) < 1e15 else ".6g"
    return encoder.quantity(column).show(value) or f"{value:{digits}}"


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"
