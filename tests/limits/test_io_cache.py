"""An entry of the cache is used only if it is whole and its own, and it keeps its doubts."""

import numpy as np
import pytest

from nhpgrid.core.warning_log import Doubt, doubt, gather_warnings, warn
from nhpgrid.io.cache import Cache

pytestmark = pytest.mark.decides("io/cache.py::Cache", "io/cache.py::_load")


@pytest.fixture
def is_built(tmp_path, monkeypatch):
    monkeypatch.setenv("NHPGRID_CACHE", str(tmp_path))

    def get(number, enabled=True):
        built = []

        def build():
            warn("A warning."), doubt("A doubt."), built.append(number)
            return {"a": np.arange(number), "b": np.asfortranarray(number * np.eye(2, 3, 1))}

        with gather_warnings() as warnings:
            arrays = Cache(enabled).get("test", [number], build)
        assert arrays["a"].tolist() == list(range(number)) and arrays["b"][0, 1] == number
        assert [(type(each), each) for each in warnings] == [
            (str, "A warning."),
            (Doubt, "A doubt."),
        ]
        return bool(built)

    return get


def test_an_entry_is_used_only_for_what_it_was_made_from(is_built, tmp_path):
    assert is_built(3, enabled=False) and not list(tmp_path.iterdir())
    assert [is_built(3), is_built(3), is_built(4), is_built(3, False)] == [True, False, True, True]
    first, second = tmp_path.iterdir()
    contents = first.read_bytes(), second.read_bytes()
    first.write_bytes(contents[1]), second.write_bytes(contents[0])
    assert is_built(3) and is_built(4)


@pytest.mark.parametrize("damage", [lambda b: b[:-1] + b"x", lambda b: b[:-1], lambda b: b""])
def test_a_damaged_entry_is_built_again(is_built, tmp_path, damage):
    is_built(3)
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert is_built(3) and not is_built(3)
