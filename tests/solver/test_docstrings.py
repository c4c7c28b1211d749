import doctest

import pytest

from stepbid.solver import choice, estimator, fit


@pytest.mark.parametrize("module", [choice, estimator, fit])
def test_examples(module):
    results = doctest.testmod(module)
    assert results.attempted
    assert not results.failed
