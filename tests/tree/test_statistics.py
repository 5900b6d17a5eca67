import numpy as np
from numpy.testing import assert_allclose

from skcredal._holdout.units import Units
from skcredal.tree._statistics import CrossFit, class_rates


def test_a_training_value_does_not_leak_the_rows_own_label():
    rng = np.random.default_rng(0)
    codes = rng.integers(200, size=4000)
    rates = rng.uniform(0.3, 0.7, 200)[codes]
    labels = (rng.random(4000) < rates).astype(np.intp)
    cross_fit = CrossFit.of(Units.singles(4000), np.ones(4000), labels, 2)
    [(table, training_values)] = class_rates(codes.astype(float), 200, cross_fit)
    luck = labels - rates
    assert np.corrcoef(table[codes], luck)[0, 1] > 0.1
    assert_allclose(np.corrcoef(training_values, luck)[0, 1], 0, atol=0.05)
