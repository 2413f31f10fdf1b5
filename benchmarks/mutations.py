"""Change the checks one line at a time, and list the changes that no test notices.

A test file names its code with `pytest.mark.decides`. The changes are cosmic-ray's, and two of our
own: a named number is made 25% larger or 20% smaller, and a call or a `raise` is left out.
Each change is made in memory, in a forked process, and only the tests that reach its line are run.
So no file is touched, and Linux or macOS is needed. A number that is used as a default value, or
by another module while it is imported, keeps its old value there and may survive wrongly.
"""

import argparse
import gc
import os
import pickle
import re
import resource
import signal
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import coverage
import parso
import pytest
from _pytest.runner import runtestprotocol
from cosmic_ray.ast import ast_nodes
from cosmic_ray.mutating import mutate_code
from cosmic_ray.operators.provider import OperatorProvider

ROOT = Path(__file__).resolve().parents[1]
# `<` for `<=` is left out: for measured lengths, the two are the same.
COSMIC_RAY_OPERATORS = re.compile(
    r"Operator_(Lt_Gt|LtE_Gt|Gt_Lt|GtE_Lt|Eq_NotEq|NotEq_Eq|Is_IsNot|IsNot_Is|Add_Sub|Sub_Add"
    r"|Mul_Div|Div_Mul|BitAnd_BitOr|BitOr_BitAnd|Delete_Not|Delete_Invert|Delete_USub)$"
    r"|Replace(AndWithOr|OrWithAnd|TrueWithFalse|FalseWithTrue)$"
)
MEMORY_BYTES = 12 << 30  # a changed size must not take the whole machine


def constants_of(node: Any) -> list[str]:
    """The names of the module's constants in whose value this node stands."""
    statement = node.search_ancestor("expr_stmt")
    if statement is None or node.search_ancestor("funcdef", "classdef"):
        return []
    return [name.value for name in statement.get_defined_names()]


class MoveLimit:
    def mutation_positions(self, node: Any) -> Iterator[Any]:
        if node.type == "number" and constants_of(node) and eval(node.value):
            yield from [(node.start_pos, node.end_pos)] * 2

    def mutate(self, node: Any, index: int) -> Any:
        old = eval(node.value)
        new = round(old * (1.25, 0.8)[index], 12)
        if isinstance(old, int):
            new = (max(round(new), old + 1), min(round(new), old - 1))[index]
        node.value = str(new)
        return node


class LeaveOut:
    def mutation_positions(self, node: Any) -> Iterator[Any]:
        if node.type in ("atom_expr", "raise_stmt") and node.parent.type == "simple_stmt":
            yield node.start_pos, node.end_pos

    def mutate(self, node: Any, _: int) -> Any:
        prefix = node.get_first_leaf().prefix
        return parso.parse(f"{prefix}if False: {node.get_code(include_prefix=False)}")


@dataclass
class Mutant:
    path: Path
    source: str
    operator: Any
    occurrence: int
    line: int
    reached_at: set[int]  # the lines that a test must run to meet the change

    def code(self) -> str:
        return mutate_code(self.source, self.operator, self.occurrence)

    def __str__(self) -> str:
        changed = self.code().splitlines()[self.line - 1].strip()
        return f"{self.path.relative_to(ROOT)}:{self.line}: {changed}"


def decides_nothing(node: Any) -> bool:
    """A function's signature, a variable's type, a message's text, and zip's `strict`."""
    around = node.search_ancestor("funcdef", "annassign", "fstring", "raise_stmt")
    if around.type == "funcdef":
        return node.end_pos <= around.children[-1].start_pos or "strict=" in _argument(node)
    return around.type != "annassign" or node.end_pos <= around.children[1].end_pos


def _argument(node: Any) -> str:
    return node.parent.get_code() if node.parent.type == "argument" else ""


def mutants_of(path: Path, names: set[str]) -> Iterator[Mutant]:
    """In the named functions and classes, with their constants. The name "" is the whole file."""
    source = path.read_text(encoding="utf-8")
    tree = parso.parse(source)
    nodes = list(ast_nodes(tree))[1:]
    definitions = [node for node in nodes if node.type in ("funcdef", "classdef")]
    if unknown := names - {"", *(each.name.value for each in definitions)}:
        sys.exit(f"{path} has no function or class {', '.join(unknown)}.")
    chosen = [each for each in definitions if "" in names or each.name.value in names]
    lines = {n for each in chosen for n in range(each.start_pos[0], each.end_pos[0])}
    provider = OperatorProvider()
    operators = [provider[name]() for name in provider if COSMIC_RAY_OPERATORS.search(name)]
    for operator in (*operators, MoveLimit(), LeaveOut()):
        places = ((node, at) for node in nodes for at, _ in operator.mutation_positions(node))
        for occurrence, (node, (line, _)) in enumerate(places):
            if isinstance(operator, MoveLimit):
                used = tree.get_used_names()
                uses = {use.line for name in constants_of(node) for use in used[name]}
                if "" in names or uses & lines:
                    yield Mutant(path, source, operator, occurrence, line, uses & lines)
            elif line in lines and node.search_ancestor("funcdef") and not decides_nothing(node):
                yield Mutant(path, source, operator, occurrence, line, {line})


def code_objects(code: CodeType) -> Iterator[CodeType]:
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield inner
            yield from code_objects(inner)


def put_in_place(mutant: Mutant, functions: list[FunctionType]) -> None:
    """Change the running program: the module's functions, or its constants wherever they went."""
    code = compile(mutant.code(), str(mutant.path), "exec", dont_inherit=True)
    if not isinstance(mutant.operator, MoveLimit):
        changed = {(each.co_qualname, each.co_firstlineno): each for each in code_objects(code)}
        for function in functions:
            old = function.__code__
            function.__code__ = changed.get((old.co_qualname, old.co_firstlineno), old)
        return
    module = module_of(mutant.path)
    fresh = {"__name__": module.__name__}
    exec(code, fresh)
    constants = {name: old for name, old in vars(module).items() if name.isupper()}
    for user in [each for name, each in sys.modules.items() if name.startswith("nhpgrid")]:
        for name, old in constants.items():
            if vars(user).get(name) is old and repr(fresh[name]) != repr(old):
                setattr(user, name, fresh[name])


def module_of(path: Path) -> ModuleType:
    return import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))


def forked(job: Callable[[], Any]) -> Any:
    """What the job returns, or None if it dies."""
    source, sink = os.pipe()
    if not (child := os.fork()):
        try:
            with os.fdopen(sink, "wb") as pipe:
                pickle.dump(job(), pipe)
        finally:
            os._exit(0)
    os.close(sink)
    with os.fdopen(source, "rb") as pipe:
        answer = pipe.read()
    os.waitpid(child, 0)
    return pickle.loads(answer) if answer else None


def first_failure(items: list[Any]) -> str:
    for item, following in zip(items, [*items[1:], None], strict=True):
        if any(report.failed for report in runtestprotocol(item, log=False, nextitem=following)):
            return item.nodeid
    return ""


class Survey:
    """A pytest plugin that runs the tests unchanged, and notes which of them reach each line."""

    def __init__(self, items: list[Any], paths: list[Path]) -> None:
        tracer = coverage.Coverage(data_file=None, include=list(map(str, paths)))
        self.seconds: dict[str, float] = {}
        self.tracer: Any = tracer
        items[0].config.pluginmanager.register(self)
        with tracer.collect():
            self.failure = first_failure(items)
        self.tracer = None
        self.reaching = {path: tracer.get_data().contexts_by_lineno(str(path)) for path in paths}
        self.modules = list(sys.modules)

    def pytest_runtest_setup(self, item: Any) -> None:
        self.tracer.switch_context(str(item.path))  # a fixture may serve the whole file

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item: Any) -> Any:
        self.tracer.switch_context(item.nodeid)
        start = time.process_time()
        try:
            return (yield)
        finally:
            self.seconds[item.nodeid] = time.process_time() - start

    def tests_for(self, mutant: Mutant, items: list[Any]) -> list[Any]:
        """The quickest first."""
        if mutant.reached_at:
            reaching = self.reaching[mutant.path]
            names = {name for line in mutant.reached_at for name in reaching.get(line, ())}
            items = [item for item in items if {item.nodeid, str(item.path)} & names]
        return sorted(items, key=lambda item: (item.path, self.seconds.get(item.nodeid, 0)))


@dataclass
class Mutating:
    """A pytest plugin that takes the place of the usual run."""

    only: str

    def pytest_runtestloop(self, session: Any) -> bool:
        places: dict[Path, set[str]] = defaultdict(set)
        for item in session.items:
            for place in (each for mark in item.iter_markers("decides") for each in mark.args):
                file, _, name = place.partition("::")
                if re.search(self.only, file):
                    places[ROOT / "nhpgrid" / file].add(name)
        if session.testsfailed or not places:
            pytest.exit("The tests cannot be read, or they name no code with `decides`.", 2)
        mutants = {path: list(mutants_of(path, names)) for path, names in places.items()}
        survey = forked(lambda: Survey(session.items, list(places)))
        if survey is None or survey.failure:
            pytest.exit(f"With no change, a test fails: {survey and survey.failure}", 2)
        for name in survey.modules:  # once here, and not in each fork
            with suppress(Exception):
                import_module(name)
        functions = defaultdict(list)
        for each in gc.get_objects():
            if type(each) is FunctionType:
                functions[each.__code__.co_filename].append(each)
        gc.freeze()
        total: Counter[str] = Counter()
        for path in sorted(places):
            fates: Counter[str] = Counter()
            for mutant in sorted(mutants[path], key=lambda each: each.line):
                fate = fate_of(mutant, functions[str(path)], survey, session.items)
                fates[fate] += 1
                if fate != "noticed":
                    print(f"{fate}: {mutant}", flush=True)
            print(f"== {path.relative_to(ROOT)}: {dict(fates)}", flush=True)
            total += fates
        print(f"Of {total.total()} changes: {dict(total)}")
        return True


def fate_of(mutant: Mutant, functions: list[Any], survey: Survey, items: list[Any]) -> str:
    if not (tests := survey.tests_for(mutant, items)):
        return "not reached"

    def survives() -> bool:
        usual = sum(survey.seconds.get(test.nodeid, 0) for test in tests)
        signal.setitimer(signal.ITIMER_PROF, 10 + 3 * usual)  # a loop that never ends is noticed
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
        put_in_place(mutant, functions)
        return not first_failure(tests)

    return "survived" if forked(survives) else "noticed"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tests", nargs="*", default=[str(ROOT / "tests/limits")], help="test files")
    parser.add_argument("--only", default="", help="change only files whose paths match this")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        options = ["-q", "--tb=no", "--no-summary", "-pno:cacheprovider", f"--basetemp={scratch}/t"]
        sys.exit(pytest.main([*given.tests, *options], plugins=[Mutating(given.only)]))
