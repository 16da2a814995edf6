"""Which tests can notice a change to a line, and in which order to try them."""

import ast
from collections import Counter, defaultdict
from pathlib import Path

from mutants import PACKAGES

_FUNCTION = ast.FunctionDef | ast.AsyncFunctionDef
# How much less likely a test is to kill if it belongs to another package, or merely enters the same file.
_FOREIGN, _INDIRECT = 3, 10


class Reach:
    """`traces` has, for each test file, what `trace` in sessions.py found."""

    def __init__(self, root: Path, traces: list[dict]) -> None:
        paths = (path for package in PACKAGES for path in (root / package).rglob("*.py"))
        self._trees = {path.relative_to(root).as_posix(): ast.parse(path.read_text("utf-8")) for path in paths}
        self.seconds = {test: seconds for trace in traces for test, seconds in trace["seconds"].items()}
        self._tests: dict[str, dict[int, set[str]]] = defaultdict(lambda: defaultdict(set))
        self._imported = {(path, line) for trace in traces for path, line in trace["imported"]}
        for trace in traces:
            for test, places in trace["lines"].items():
                for path, line in places:
                    self._tests[path][line].add(test)

    def tests(self, path: str, line: int) -> list[str]:
        """Cheap and likely first. Further cases of one test function are ever less likely to find what it missed."""
        direct = self._running(path, line, set())
        tests = direct.union(*self._tests[path].values()) if (path, line) in self._imported else direct
        home, cases, rank = f"tests/{path.partition('/')[0]}/", Counter(), {}
        for test in sorted(tests, key=lambda test: (test not in direct, self.seconds[test], test)):
            # Each claim of the ledger is a test in its own right.
            function = test if "test_ledger" in test else test.partition("[")[0]
            cases[function] += 1
            rank[test] = (0.01 + self.seconds[test]) * cases[function] ** 0.5
            rank[test] *= (1 if test.startswith(home) else _FOREIGN) * (1 if test in direct else _INDIRECT)
        return sorted(rank, key=rank.__getitem__)

    def _running(self, path: str, line: int, seen: set[tuple[str, str]]) -> set[str]:
        """The tests that run the line. Coverage sees neither kernels nor constants, so their users stand for them."""
        nest = [node for node in ast.walk(self._trees[path]) if isinstance(node, ast.stmt) and line in _span(node)]
        if not nest:
            return set()
        statement, function = nest[-1], next((node for node in nest if isinstance(node, _FUNCTION)), None)
        marks = [ast.unparse(mark) for mark in function.decorator_list] if function else []
        if function is not None and not any("kernel" in mark or mark == "subroutine" for mark in marks):
            return set().union(*(self._tests[path].get(k, ()) for k in _span(statement)))
        names = {function.name} if function else _defined(statement)
        tests: set[str] = set()
        for name in names - {name for where, name in seen if where == path}:
            seen.add((path, name))
            for user, k in self._uses(path, name):
                tests |= self._running(user, k, seen)
        return tests

    def _uses(self, path: str, name: str) -> list[tuple[str, int]]:
        return [
            (user, node.lineno)
            for user, tree in self._trees.items()
            if user == path or not name.startswith("_")
            for node in ast.walk(tree)
            if name in (getattr(node, "id", None), getattr(node, "attr", None)) and isinstance(node.ctx, ast.Load)
        ]


def _span(statement: ast.stmt) -> range:
    first = min(node.lineno for node in (statement, *getattr(statement, "decorator_list", ())))
    return range(first, statement.end_lineno + 1)


def _defined(statement: ast.stmt) -> set[str]:
    if isinstance(statement, ast.ClassDef):
        return {statement.name}
    return {node.id for node in ast.walk(statement) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
