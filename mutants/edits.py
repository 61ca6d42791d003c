"""The mutants of one file, made by Cosmic Ray's operators and a few more. No file is written."""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from types import CodeType

from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.operators.number_replacer import NumberReplacer
from cosmic_ray.operators.operator import Operator
from cosmic_ray.operators.provider import OperatorProvider

# One or two changes for each operator. `<` to `<=` is left out: on floats it seldom matters.
_FROM_THE_LIBRARY = re.compile(
    r"ReplaceBinaryOperator_(Add_Sub|Sub_Add|Mul_Div|Div_Mul|Pow_Mul|BitAnd_BitOr|BitOr_BitAnd)"
    r"|ReplaceComparisonOperator_(Lt_GtE|LtE_Gt|Gt_LtE|GtE_Lt|Eq_NotEq|NotEq_Eq|Is_IsNot|IsNot_Is)"
    r"|ReplaceUnaryOperator_Delete_(USub|Not|Invert)"
    r"|Replace(TrueWithFalse|FalseWithTrue|AndWithOr|OrWithAnd|BreakWithContinue|ContinueWithBreak)"
)
_OPPOSITES = {"all": "any", "any": "all", "min": "max", "max": "min", "abs": "+", "ceil": "floor"}
_TOKEN = re.compile(r"\d[\d_.]*(?:e-?\d+)?j?|\w+|[<>=!]=|\*\*|\S")


class _OneMore(NumberReplacer):
    def mutation_positions(self, node):
        return list(super().mutation_positions(node))[:1]


class _OppositeCall(Operator):
    def mutation_positions(self, node):
        if node.type == "name" and node.value in _OPPOSITES and node.get_next_leaf() == "(":
            yield node.start_pos, node.end_pos

    def mutate(self, node, index):
        is_numpys_abs = node.value == "abs" and node.get_previous_leaf() == "."
        node.value = "positive" if is_numpys_abs else _OPPOSITES[node.value]
        return node

    @classmethod
    def examples(cls):
        return ()


class _DropTerm(Operator):
    """From `a + b` to `a`: a margin that was forgotten."""

    def mutation_positions(self, node):
        if node.type == "arith_expr":
            for sign, term in zip(node.children[1::2], node.children[2::2], strict=True):
                yield sign.start_pos, term.end_pos

    def mutate(self, node, index):
        del node.children[2 * index + 1 : 2 * index + 3]
        return node

    @classmethod
    def examples(cls):
        return ()


_LIBRARY = OperatorProvider()
_OPERATORS = [
    *(_LIBRARY[name]() for name in _LIBRARY if _FROM_THE_LIBRARY.fullmatch(name)),
    _OneMore(),
    _OppositeCall(),
    _DropTerm(),
]


@dataclass(frozen=True)
class Mutant:
    function: tuple[str, int]
    """The qualified name and the first line of the function that it replaces."""
    code: CodeType
    line: int
    statement: range
    """A test that runs none of these lines cannot notice it."""
    diff: str
    """The line, with «old → new» in it."""


def mutants_of(path: Path) -> list[Mutant]:
    """Those in the bodies of functions and methods, in the order of their lines."""
    text = path.read_text("utf-8")
    found = [
        mutant
        for owner, function in _functions(ast.parse(text))
        for mutant in _mutants_in(function, owner, text.splitlines(keepends=True), path)
    ]
    return sorted(found, key=lambda mutant: mutant.line)


def _functions(node: ast.Module | ast.ClassDef, owner: str = "") -> Iterator[tuple]:
    for child in node.body:
        if isinstance(child, ast.FunctionDef):
            yield owner, child
        elif isinstance(child, ast.ClassDef):
            yield from _functions(child, f"{owner}{child.name}.")


def _mutants_in(
    function: ast.FunctionDef, owner: str, lines: list[str], path: Path
) -> Iterator[Mutant]:
    # Parsing only the function is ten times as quick. Blank lines keep it where it was.
    head = f"class {owner.split('.')[-2]}:" if owner else ""
    text = head + "\n" * (function.lineno - 1)
    text += "".join(lines[function.lineno - 1 : function.end_lineno])
    first_line = min(node.lineno for node in (function, *function.decorator_list))
    name, nodes = (owner + function.name, first_line), list(ast_nodes(get_ast(text)))
    for operator in _OPERATORS:
        places = [start for node in nodes for start, _ in operator.mutation_positions(node)]
        for occurrence, (line, _) in enumerate(places):
            if line < function.body[0].lineno:
                continue
            mutated = mutate_code(text, operator, occurrence)
            try:
                code = compile(mutated, str(path), "exec")
            except SyntaxError:  # such as `/rows` for `*rows`
                continue
            for wanted in (*owner.split(".")[-2:-1], function.name):
                code = next(c for c in code.co_consts if getattr(c, "co_name", "") == wanted)
            yield Mutant(name, code, line, _statement_at(function, line), _diff(text, mutated))


def _statement_at(function: ast.FunctionDef, line: int) -> range:
    around = [
        range(node.lineno, node.end_lineno + 1)
        for node in ast.walk(function)
        if isinstance(node, ast.stmt) and node.lineno <= line <= node.end_lineno
    ]
    return min(around, key=len)


def _diff(before: str, after: str) -> str:
    old, new = (list(_TOKEN.finditer(text)) for text in (before, after))
    words = [[token[0] for token in tokens] for tokens in (old, new)]
    same = _shared(*words)
    tail = _shared(*(each[same:][::-1] for each in words))
    gone, come = old[same : len(old) - tail], new[same : len(new) - tail]
    start, end = (gone[0].start(), gone[-1].end()) if gone else (old[same - 1].end(),) * 2
    put = after[come[0].start() : come[-1].end()] if come else ""
    left, right = before[:start].rpartition("\n")[2], before[end:].partition("\n")[0]
    return " ".join(f"{left}«{before[start:end]} → {put}»{right.partition('  # ')[0]}".split())


def _shared(one: list[str], other: list[str]) -> int:
    return len(list(takewhile(bool, map(str.__eq__, one, other))))
