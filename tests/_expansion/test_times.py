import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import skcredal as sk
from skcredal._data.encoding import read_table
from skcredal._expansion.parts import parts_of

HOURS = np.sort(np.random.default_rng(0).integers(3 * 8760, size=2000))
WHEN = pd.Timestamp("2021-01-01") + pd.to_timedelta(HOURS, "h")
RULES = {
    "hour of when is 17:00 to 23:59": WHEN.hour >= 17,
    "weekday of when is Saturday to Sunday": WHEN.day_of_week >= 5,
    "month of when is December": WHEN.month == 12,
}


def test_cycles_are_those_of_the_calendar():
    when = pd.to_datetime([*np.random.default_rng(0).integers(-5e9, 5e9, 500), None], unit="s")
    table = read_table(pd.DataFrame({"when": when}))
    found = [part.read(table)[0] for part in parts_of(table)]
    assert_array_equal(found, [when.hour, when.day_of_week, when.month - 1])


def test_a_cycle_that_never_varies_is_left_out():
    table = read_table(pd.DataFrame({"week": pd.date_range("2020", periods=99, freq="W")}))
    assert [part.unit for part in parts_of(table)] == ["month"]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    "model", [sk.CredalTreeClassifier(), sk.CredalForestClassifier(20), sk.NaiveCredalClassifier()]
)
def test_a_cycle_holds_on_later_days(model, rule):
    X, y = pd.DataFrame({"when": WHEN}), RULES[rule]
    assert model.fit(X[:1400], y[:1400]).score(X[1400:], y[1400:]) > 0.97


@pytest.mark.parametrize("rule", RULES)
def test_rules_are_written_as_a_person_would_say_them(rule):
    tree = sk.CredalTreeClassifier().fit(pd.DataFrame({"when": WHEN, "x": HOURS % 5}), RULES[rule])
    assert f"{rule}: True" in sk.tree.export_text(tree)
    assert tree.feature_importances_.tolist() == [1, 0]
