"""The parts of a report that show the head alone, kept in the cache while the layout changes."""

import hashlib
import json
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nhpgrid.io.cache import Cache
from nhpgrid.sites.methods.site_plan import SitePlan


class HeadCache:
    def __init__(self, plan: SitePlan, cache: Cache) -> None:
        anatomy = plan.subject.anatomy
        surfaces = [part and part.surface for part in (anatomy.brain, anatomy.skull)]
        arrays: list[Any] = [each.vertices for each in (*surfaces, anatomy.scalp) if each]
        marks = [anatomy.skull.not_bone if anatomy.skull else None, anatomy.scalp_cut]
        marks += [anatomy.skull.t1.implant if anatomy.skull and anatomy.skull.t1 else None]
        arrays += [plan.subject.upright.matrix, *(each for each in marks if each is not None)]
        self._head, self._cache = [plan.surface, _digest(arrays)], cache

    def array(self, name: str, also: list[Any], make: Callable[[], NDArray[Any]]) -> NDArray[Any]:
        """`also` holds whatever else than the head it depends on: numbers, text or arrays."""
        made_from = [self._head, name, _digest(also)]
        return self._cache.get("report", made_from, lambda: {"value": make()})["value"]

    def content(self, name: str, also: list[Any], make: Callable[[], bytes]) -> bytes:
        return self.array(name, also, lambda: np.frombuffer(make(), np.uint8)).tobytes()

    def data(self, name: str, also: list[Any], make: Callable[[], Any]) -> Any:
        """For what JSON can hold."""
        return json.loads(self.content(name, also, lambda: json.dumps(make()).encode()))


def _digest(arrays: list[Any]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.asarray(array).tobytes())
    return digest.hexdigest()
