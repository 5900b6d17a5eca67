"""Internal: arrays in, arrays out, one algorithm a file. Callers validate."""

__all__: list[str] = []
