from functools import cache

import pytest
from releases import USES


@pytest.fixture(scope="session")
def used(tmp_path_factory):
    """Gives the `Use` of a release. It is slow, so the tests of names and of files share it."""
    return cache(lambda release: USES[release](tmp_path_factory.mktemp("release")))
