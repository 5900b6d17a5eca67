"""The entries of ``docstrings.documented``, in numpydoc's form. One may name another."""

SHARED = {
    # Credal sets
    "outcomes": """
outcomes : sequence, optional
    The outcomes' names, in order. By default they are a frame's columns, a series' index or a
    dict's keys. An argument that has names is matched by them.
""",
    "counts": """
counts : array-like of shape (K,), or (..., K) for a batch
    They may be fractional or sparse. A row of zeros gives the vacuous set.
""",
    "p": """
p : array-like of shape (K,), or (..., K) for a batch
    The central distribution.
""",
    "event": """
event : collection or mask
    Names, indices, or a boolean mask of length K. Numbers are names if the outcomes are named by
    numbers. A list that may be a mask of 0 and 1 is refused, so give a set instead.
""",
    "values": """
values : array-like of shape (K,) or (..., K)
    A value for each outcome, for all the sets or for each. A series, frame or dict is matched to
    the outcomes by its names.
""",
    "other": """
other : BeliefFunction
    The second source, on the same outcomes; names are matched in any order. Batches are paired row
    by row, and a single belief function is paired with each row.
""",
    "by_set": """
float or ndarray
    For a batch, an array with one entry for each set.
""",
}
