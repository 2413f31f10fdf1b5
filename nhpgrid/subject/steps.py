"""Named steps that make something from a spec's scans, once a run and kept in the cache.

A new step is one function. It calls the steps that it needs, and returns a dataclass:

    @step("Making the scalp's surface", 0.4, reads=("scalp",))
    def make_scalp(scans: Scans) -> Scalp: ...
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, TypeVar, get_type_hints

from nhpgrid.core.progress import Progress
from nhpgrid.core.warning_log import gather_warnings, warn
from nhpgrid.io.cache import Arrays, Cache
from nhpgrid.io.packing import from_arrays, to_arrays
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.subject.anatomy_spec import AnatomySpec
from nhpgrid.subject.spec import SubjectSpec
from nhpgrid.subject.template_files import TemplateFiles, find_template

Result = TypeVar("Result")
Step = Callable[["Scans"], Result]

_ENTRIES = (*AnatomySpec.model_fields, "template")


@dataclass(frozen=True, eq=False)
class Scans:
    """A spec's anatomy files, as far as the running step may see them."""

    source: SpecFile[SubjectSpec]
    cache: Cache
    progress: Progress
    visible: frozenset[str] = frozenset(_ENTRIES)
    made: dict[str, tuple[Any, list[str]]] = field(default_factory=dict)
    """What each step of this run has made so far, with its warnings."""

    @cached_property
    def spec(self) -> AnatomySpec:
        """Without the other entries, so that a result depends only on its key in the cache."""
        hidden = dict.fromkeys(set(AnatomySpec.model_fields) - self.visible)
        return self.source.spec.anatomy.model_copy(update=hidden)

    @cached_property
    def template(self) -> TemplateFiles:
        assert "template" in self.visible, "The step must name `template` in `reads`."
        return find_template(self.source, self.progress)

    def seeing(self, reads: tuple[str, ...]) -> "Scans":
        """With only these entries, and those that they are made from."""
        spec, keys = self.source.spec.anatomy, set(reads)
        if "brain" in keys:
            keys |= {"t1", "template"} if spec.from_t1 else {"skull"} if spec.endocast else set()
        if "skull" in keys and spec.skull_from_t1:
            keys.add("t1")
        assert keys <= self.visible, f"The calling step must name {keys - self.visible} in `reads`."
        return replace(self, visible=frozenset(keys))

    def fingerprint(self) -> list[Any]:
        """The settings of the visible entries, and the content of their files."""
        return [self.template.fingerprint() if "template" in self.visible else None] + [
            entry and [entry.model_dump(), entry.file and self.source.hash_of(entry.file)]
            for _, entry in self.spec
        ]


def step(
    title: str, share: float, reads: tuple[str, ...], cached: bool = True
) -> Callable[[Step[Result]], Step[Result]]:
    """`share` is how far a plan has come when the step starts.

    `reads` names every entry under `anatomy` that the result depends on, through other steps too,
    and `template` if it depends on that. The step sees no others.
    A result that is not `cached`, as it is too large, is kept for this run only.
    """

    def decorate(make: Step[Result]) -> Step[Result]:
        @wraps(make)
        def run(scans: Scans) -> Result:
            scans = scans.seeing(reads)
            if make.__name__ not in scans.made:
                scans.progress(title, share)
                with gather_warnings() as warnings:
                    made = _through_cache(make, scans) if cached else make(scans)
                scans.made[make.__name__] = made, warnings
            result: Result = scans.made[make.__name__][0]
            # Given again for each caller, so that its own cache entry holds them too.
            for warning in scans.made[make.__name__][1]:
                warn(warning)
            return result

        return run

    return decorate


def _through_cache(make: Step[Result], scans: Scans) -> Result:
    fresh: list[Result] = []

    def build() -> Arrays:
        fresh.append(make(scans))
        return to_arrays(fresh[0])

    arrays = scans.cache.get(make.__name__, scans.fingerprint(), build)
    # A fresh result is preferred, as its surfaces have their search trees built already.
    return fresh[0] if fresh else from_arrays(get_type_hints(make)["return"], arrays)
