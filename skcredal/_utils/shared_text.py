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
    # Measures
    "credal_set": """
credal_set : credal set
    One set of any family, or a batch.
""",
    "base": """
base : float, optional
    The base of the logarithm, above 1. By default entropies are in nats.
""",
    "n_jobs": """
n_jobs : int, optional
    The number of joblib workers. Results do not depend on it.
""",
    "tolerances": """
tol : float, default=1e-10
    The gap, in the result's unit, at which an iterative solver stops. Any answer with a larger gap
    raises a ``ConvergenceWarning``.
rtol : float, default=0.0
    The gap may also be this share of the result, on top of ``tol``.
""",
    "frank_wolfe_steps": """
max_iter : int, optional
    The most Frank-Wolfe iterations: 2,000 by default, and 10,000 for a convex hull.
""",
    "maximizing": """
%(credal_set)s
%(base)s
method : str, default="auto"
    ``"auto"`` takes the family's fastest exact solver: ``"newton"`` (intervals), ``"envelope"``
    (possibility, distortion), ``"flow"`` (belief, which also takes ``"flow-networkx"``),
    ``"taut-string"`` (p-box) or ``"table"``. Every 2-monotone set also takes ``"decomposition"``,
    ``"min-norm"``, ``"abellan-moral"`` and ``"frank-wolfe"``.
%(tolerances)s
%(n_jobs)s
%(frank_wolfe_steps)s
start : {"positive", "smoothed"}, default="positive"
    How Frank-Wolfe avoids the infinite gradient at zero on a 2-monotone set: by starting from a
    positive point, or by smoothing the objective and starting from any vertex.
""",
    "minimizing": """
%(credal_set)s
%(base)s
method : str, default="auto"
    ``"auto"`` takes ``"branch-and-bound"`` for intervals, ``"closed-form"`` for possibilities,
    distortions and hulls, and ``"shortest-path"`` for p-boxes. For other sets it takes ``"table"``,
    which is exact, up to 20 outcomes. Past that it takes ``"components"`` for belief functions,
    which is exact if each has up to 20, and otherwise ``"bounds"``.
%(tolerances)s
%(n_jobs)s
max_iter : int, optional
    The most branch-and-bound nodes for each set: 1,000,000 by default.
""",
    # Estimators' parameters and attributes
    "column_formats": """
column_formats : dict, optional
    Overrules how columns are read. A key is a column's name or position. A value is its kind
    (``"number"``, ``"date"``, ``"duration"``, ``"category"``, ``"ordered"``, ``"text"`` or
    ``"key"``), or a dict of settings such as ``{"date_order": "day first"}``; see :doc:`tables`.
""",
    "categorical_features": """
categorical_features : "from_dtype", None or list, default="from_dtype"
    The columns to read as categories; by default the text, category and boolean ones. A list gives
    column names, indices or a mask, and makes all other columns numeric.
""",
    "s": """
s : float, default=1.0
    The caution of the imprecise Dirichlet model: the number of observations imagined unseen.
""",
    "verbose": """
verbose : int, default=0
    If positive, report progress on standard error.
""",
    "embedding": """
embedding : callable or transformer, optional
    Maps ``X`` to the features that distances use; by default, those that the classifier sees. A
    transformer is cloned and fitted, unless it is in a ``FrozenEstimator``.
""",
    "column_formats_": """
column_formats_ : dict
    How each column is read, in the form that ``column_formats`` takes.
""",
    "grouping_": """
grouping_ : dict
    Which rows were taken to belong together. ``"kind"`` is ``"groups"`` if they were given, or else
    what was found; see :doc:`rates`. ``"column"`` is the one that names the subjects, and
    ``"n_groups"`` counts a row that stands alone as one.
""",
    "table_attributes": """
n_features_in_ : int
    The number of columns in ``fit``.
feature_names_in_ : ndarray of str
    Their names, if ``X`` had text column names.
%(grouping_)s
%(column_formats_)s
""",
    # Methods
    "X": """
X : table of shape (n, n_features)
    Rows with the same columns, or in the same form, as in ``fit``.
""",
    "training_X": """
X : table of shape (n, n_features)
    A frame, an array, a sparse matrix, or a list of rows or dicts. It may hold text, dates and
    missing values; see :doc:`tables`.
""",
    "wrapped_X": """
X : table, or what the estimator takes
    The training rows. An estimator of another library gets them as they came.
""",
    "y": """
y : array-like of shape (n,)
    Each row's class.
""",
    "no_y": """
y : None
    Not used; it is there for Pipelines.
""",
    "sample_weight": """
sample_weight : array-like of shape (n,), optional
    How much each row counts.
""",
    "weights_as_counts": """
sample_weight : array-like of shape (n,), optional
    Weights are counts, so a weight of 2 acts as two equal rows. Positive weights whose mean is
    below 1 are scaled up to mean 1.
""",
    "groups": """
groups : array-like of shape (n,), optional
    Each row's subject, such as its patient. A group's rows are held out together, and count for
    less the more they agree. By default, copies, near copies and a column that names the subject
    are looked for; see :doc:`rates`.
""",
    "passed_groups": """
groups : array-like of shape (n,), optional
    Each row's subject. They go to an estimator that takes them, such as a forest or a search.
""",
    "self": """
self
    The fitted estimator.
""",
    "fit": """
Parameters
----------
%(training_X)s
%(y)s
%(weights_as_counts)s
%(groups)s

Returns
-------
%(self)s
""",
    "predict": """
Parameters
----------
%(X)s

Returns
-------
ndarray of shape (n,)
    One of ``classes_`` for each row.
""",
    "probabilities": """
ndarray of shape (n, n_classes)
    The columns follow ``classes_``.
""",
    "predict_proba": """
Parameters
----------
%(X)s

Returns
-------
%(probabilities)s
""",
    "predict_credal": """
Parameters
----------
%(X)s

Returns
-------
ProbabilityIntervals
    A batch of n sets, whose outcomes follow ``classes_``.
""",
    "sets": """
ndarray of bool, shape (n, n_classes)
    True for each class in a row's set. The columns follow ``classes_``.
""",
    "predict_set": """
Parameters
----------
%(X)s

Returns
-------
%(sets)s
""",
    "by_row": """
Parameters
----------
%(X)s

Returns
-------
ndarray of shape (n,)
""",
    "get_feature_names_out": """
Parameters
----------
input_features : array-like of str, optional
    The input columns' names; by default those seen in ``fit``.

Returns
-------
ndarray of str
""",
    # Functions
    "credal_estimator": """
estimator : estimator
    A fitted credal classifier, or a Pipeline or search around one.
""",
    "y_set": """
y_set : array-like of bool, shape (n, n_classes)
    The predicted sets, as ``predict_set`` returns them.
""",
    "metric_of_sizes": """
Parameters
----------
%(y_set)s
%(sample_weight)s

Returns
-------
float
""",
    "metric": """
Parameters
----------
y_true : array-like of shape (n,)
    The true classes. One that is not among ``classes`` counts as a miss.
%(y_set)s
classes : array-like of shape (n_classes,), optional
    The columns of ``y_set``; pass ``estimator.classes_``. Without it, integers below ``n_classes``
    are column numbers. Other labels are sorted, so every class must then occur in ``y_true``.
%(sample_weight)s

Returns
-------
float
""",
    "tree_and_names": """
tree : CredalTreeClassifier
    A fitted tree, such as one of a forest's ``estimators_``.
feature_names, class_names : sequence of str, optional
    The names to show, in place of those seen in ``fit``.
""",
    "decimals": """
decimals : int, default=2
    The digits shown of each probability.
""",
    "max_columns": """
max_features : int, default=10
    The most columns to draw.
""",
    "ax": """
ax : matplotlib.axes.Axes, optional
    Where to draw; by default in a new figure.
""",
    "axes": """
matplotlib.axes.Axes
""",
}
