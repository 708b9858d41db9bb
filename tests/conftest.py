from collections import Counter

import pytest

STRIDE = 7  # a prime, so that the quick cases differ in each parameter


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Leave most cases of a test that is `mostly_slow` to `make test-slow`."""
    seen = Counter()
    for item in items:
        if item.get_closest_marker("mostly_slow"):
            if seen[item.function] % STRIDE:
                item.add_marker(pytest.mark.slow)
            seen[item.function] += 1
