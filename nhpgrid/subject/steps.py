"""Named steps that make something from a spec's scans, once a run and kept in the cache.

A new step is one function. It calls the steps that it needs, and returns a dataclass:

    @step("Making the scalp's surface", 0.4, reads=("scalp",))
    def make_scalp(scans: Scans) -> Scalp: ...
"""

from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any, TypeVar, get_type_hints

from nhpgrid.core.progress import Progress
from nhpgrid.core.warning_log import gather_warnings, warn
from nhpgrid.io.cache import Arrays, Cache
from nhpgrid.io.packing import from_arrays, to_arrays
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.subject.spec import SubjectSpec
from nhpgrid.subject.template_files import TemplateFiles, find_template

Result = TypeVar("Result")
Step = Callable[["Scans"], Result]


class Scans:
    """A spec's anatomy files, and what this run has made from them so far."""

    def __init__(self, source: SpecFile[SubjectSpec], cache: Cache, progress: Progress) -> None:
        self.source = source
        self.spec = source.spec.anatomy
        self.cache = cache
        self.progress = progress
        self.made: dict[str, tuple[Any, list[str]]] = {}

    @cached_property
    def template(self) -> TemplateFiles:
        return find_template(self.source, self.progress)

    def fingerprint(self, keys: tuple[str, ...]) -> list[Any]:
        """The settings of these entries under `anatomy`, and the content of their files."""
        keys += ("t1", "template") if "brain" in keys and self.spec.from_t1 else ()
        keys += ("t1",) if "skull" in keys and self.spec.skull_from_t1 else ()
        return [self.template.fingerprint() if "template" in keys else None] + [
            entry and [entry.model_dump(), entry.file and self.source.hash_of(entry.file)]
            for entry in (getattr(self.spec, key) for key in keys if key != "template")
        ]


def step(
    title: str, share: float, reads: tuple[str, ...] | None
) -> Callable[[Step[Result]], Step[Result]]:
    """`share` is how far a plan has come when the step starts.

    `reads` names every entry under `anatomy` that the result depends on, through other steps too,
    and `template` if it depends on that.
    With None the result is too large for the cache, and is kept for this run only.
    """

    def decorate(make: Step[Result]) -> Step[Result]:
        @wraps(make)
        def run(scans: Scans) -> Result:
            if make.__name__ not in scans.made:
                scans.progress(title, share)
                with gather_warnings() as warnings:
                    made = make(scans) if reads is None else _through_cache(make, reads, scans)
                scans.made[make.__name__] = made, warnings
            result: Result = scans.made[make.__name__][0]
            # Given again for each caller, so that its own cache entry holds them too.
            for warning in scans.made[make.__name__][1]:
                warn(warning)
            return result

        return run

    return decorate


def _through_cache(make: Step[Result], reads: tuple[str, ...], scans: Scans) -> Result:
    fresh: list[Result] = []

    def build() -> Arrays:
        fresh.append(make(scans))
        return to_arrays(fresh[0])

    arrays = scans.cache.get(make.__name__, scans.fingerprint(reads), build)
    # A fresh result is preferred, as its surfaces have their search trees built already.
    return fresh[0] if fresh else from_arrays(get_type_hints(make)["return"], arrays)
