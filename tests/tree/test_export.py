import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

from skcredal import CredalTreeClassifier
from skcredal.tree import export_text, to_networkx
from tests.tree.tables import raw_table


def test_text_shows_names_missing_values_and_intervals():
    X = pd.DataFrame({'cost "$"\n': [1.0] * 9 + [None] * 10 + [2.0] * 9})
    tree = CredalTreeClassifier(1, smoothing=0).fit(X, ["low"] * 19 + ["high"] * 9)
    assert export_text(tree).splitlines() == [
        'cost "$"\\n <= 1.5 or missing: low (n=19; high [0.00, 0.05], low [0.95, 1.00])',
        'cost "$"\\n > 1.5: high (n=9; high [0.90, 1.00], low [0.00, 0.10])',
    ]


def test_text_of_a_single_leaf_and_of_a_cut_off_tree(table):
    stump = CredalTreeClassifier().fit([[0], [0]], ["a", "b"])
    assert export_text(stump, decimals=1) == "a or b (n=2; a [0.3, 0.7], b [0.3, 0.7])"
    tree = CredalTreeClassifier(
        criterion="gain", categorical_splits="multiway", growth="plain"
    ).fit(*table)
    assert "colour = blue: ...\n" in export_text(tree, max_depth=1)


def test_graph_agrees_with_the_predictions(table):
    X, y = table
    tree = CredalTreeClassifier(
        criterion="gain", categorical_splits="multiway", growth="plain"
    ).fit(X, y)
    graph = to_networkx(tree)
    assert nx.is_arborescence(graph) and nx.dag_longest_path_length(graph) == tree.get_depth()
    assert graph.nodes[0]["feature"] == "colour"
    conditions = [graph.edges[0, child]["condition"] for child in graph[0]]
    assert conditions == ["= blue", "= green", "= red", "is missing"]
    lower = [graph.nodes[leaf]["lower"] for leaf in tree.apply(X)]
    np.testing.assert_allclose(lower, tree.predict_credal(X).lower)


def test_wrong_arguments(table):
    tree = CredalTreeClassifier().fit(*table)
    with pytest.raises(TypeError, match=r"pipeline\[-1\]"):
        export_text(make_pipeline(tree))
    with pytest.raises(ValueError, match="class_names must have 3 entries"):
        to_networkx(tree, class_names=["one"])


def test_subsets_dates_and_durations_are_shown():
    fruit = pd.DataFrame({"fruit": ["fig", "kiwi", "lime", "plum"] * 10})
    tree = CredalTreeClassifier().fit(fruit, [0, 1, 0, 1] * 10)
    assert [line.split(":")[0] for line in export_text(tree).splitlines()] == [
        "fruit in {fig, lime}",
        "fruit in {kiwi, plum}",
    ]
    assert to_networkx(tree).edges[0, 2]["categories"] == ["kiwi", "plum"]
    days = pd.date_range("2024-01-01", periods=20, freq="2D")
    for column, shown in ((days, "2024-01-20:"), (days - days[0], "19 days, 0:00:00:")):
        tree = CredalTreeClassifier().fit(pd.DataFrame({"t": column}), np.arange(20) >= 10)
        assert export_text(tree).startswith(f"t <= {shown}")


def test_a_split_by_class_rates_is_shown_as_its_categories():
    shop = np.random.default_rng(0).integers(100, size=3000)
    tree = CredalTreeClassifier(categorical_features=[0], max_depth=1)
    tree.fit(shop[:, None], (shop % 4 == 0) ^ (np.arange(3000) % 9 == 0))
    assert "x0 in {0, 4, 8, 12, 16, 20, 24, 28 and 17 more}: True" in export_text(tree)
    assert list(range(0, 100, 4)) in [edge["categories"] for edge in to_networkx(tree)[0].values()]
    assert "88, 92, 96}: True" in export_text(tree, max_categories=None)


def follows(condition, value):
    """Whether a value meets a condition, going by the printed words alone."""
    if pd.isna(value):
        return condition.endswith(("or missing", "is missing"))
    test, _, rest = condition.removesuffix(" or missing").partition(" ")
    if test in ("<=", ">"):
        return (value <= float(rest)) == (test == "<=")
    return rest == "not missing" or value in rest.strip("{}").split(", ")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("growth", [{}, {"growth": "plain"}, {"pruning_confidence": None}])
def test_the_printed_rules_send_each_row_where_predict_does(growth, seed):
    X, y = raw_table(seed)
    tree = CredalTreeClassifier(**growth).fit(X, y)
    nodes = list(nx.dfs_preorder_nodes(to_networkx(tree)))[1:]
    passing, reached = tree.decision_path(X).toarray() > 0, [np.ones(len(y), bool)]
    for node, line in zip(nodes, export_text(tree, max_categories=None).splitlines(), strict=True):
        column, condition = line.lstrip("| ").partition(":")[0].split(" ", 1)
        meets = np.array([follows(condition, value) for value in X[column]])
        reached[line.count("|") + 1 :] = [reached[line.count("|")] & meets]
        assert reached[-1].any() and (reached[-1] == passing[:, node]).all()


@pytest.mark.filterwarnings("ignore:Column")
@pytest.mark.parametrize("seed", range(3))
def test_a_row_of_holes_follows_the_edges_marked_missing(seed):
    X, y = raw_table(seed)
    tree = CredalTreeClassifier(growth="plain").fit(X, y)
    graph, holes = to_networkx(tree), X[:1].where(np.zeros((1, 5), bool))
    for parent, child in itertools.pairwise(tree.decision_path(holes).indices):
        assert [node for node, edge in graph[parent].items() if edge["missing"]] == [child]


def test_a_leaf_can_list_only_its_likeliest_classes():
    tree = CredalTreeClassifier(1, smoothing=0).fit([[0]] * 9, list("abbbbbccc"))
    assert export_text(tree, max_classes=2) == "b (n=9; b [0.50, 0.60], c [0.30, 0.40])"
    assert export_text(tree, max_classes=9) == export_text(tree)
    with pytest.raises(ValueError, match="max_classes"):
        export_text(tree, max_classes=0)
