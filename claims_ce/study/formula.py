"""Reads a model formula and refuses anything but arithmetic and a short list of transforms.

formulaic evaluates each factor as Python, so a factor reaches it only after `variables` has accepted it.
"""

import ast
import re
from functools import lru_cache
from typing import Any

from claims_ce.errors import suggest
from claims_ce.study.reading import KeyPath, text

MAX_TERMS = 300
MAX_NUMBER = 50  # of a power, a degree or the size of a spline
FUNCTIONS = ("C", "I", "bs", "cr", "center", "scale", "poly", "log", "log1p", "exp", "sqrt")
_SYNTAX = (
    *(ast.Expression, ast.Load, ast.Name, ast.Constant, ast.List, ast.Tuple, ast.Call, ast.keyword),
    *(ast.BinOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.BitAnd, ast.BitOr, ast.UnaryOp, ast.USub),
    *(ast.Compare, ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE),
)
_INNERMOST_BRACKETS = re.compile(r"\([^()]*\)|\{[^{}]*\}")

Term = tuple[str, ...]


@lru_cache(64)
def terms(written: str) -> tuple[Term, ...]:
    """Return each term but the intercept as its factors. A factor that is a plain name comes in backticks."""
    from formulaic import Formula, SimpleFormula

    from claims_ce.study.expansion import TooManyTerms, bounded_parser

    try:
        parsed = Formula(written.strip().removeprefix("~"), _parser=bounded_parser(MAX_TERMS))
    except TooManyTerms:
        raise ValueError(f"it expands to over {MAX_TERMS} terms, the limit. Write the products you need.") from None
    except Exception as error:
        cause = str(error).split("\n")[0].rstrip(".")
        raise ValueError(f'not a formula ({cause}). Write terms such as "arm + age + arm:sex".') from None
    if not isinstance(parsed, SimpleFormula):
        raise ValueError('write only the right-hand side, such as "arm + age".')
    outside = re.sub("`[^`]*`", "name", written)
    while _INNERMOST_BRACKETS.search(outside):
        outside = _INNERMOST_BRACKETS.sub("[]", outside)
    if power := re.search(r"(\w+)\s*(\^|\*\*)", outside):
        raise ValueError(f"in a formula, {power[0]} crosses a term with itself. Write I({power[1]}**2) for a square.")
    if "1" not in [str(term) for term in parsed]:
        raise ValueError("every model has an intercept. Remove the 0 or -1.")
    return tuple(
        tuple(f"`{factor.expr}`" if factor.eval_method.value == "lookup" else factor.expr for factor in term.factors)
        for term in parsed
        if str(term) != "1"
    )


def variables(factor: str) -> set[str]:
    """Return the names that a factor reads. Raises ValueError if it would do more than compute with them."""
    quoted = {f"_quoted_{index}": name for index, name in enumerate(re.findall(r"`([^`]*)`", factor))}
    if len(quoted) == 1 and factor[0] == factor[-1] == "`":
        return set(quoted.values())
    refusal = f"{factor} is not allowed. Use names, numbers, arithmetic, comparisons and {', '.join(FUNCTIONS)}."
    # With a quote mark inside backticks, two parsers could disagree on where a string ends.
    if any(re.search(r"[\"'\\#]", name) for name in quoted.values()):
        raise ValueError(refusal)
    for alias, name in quoted.items():
        factor = factor.replace(f"`{name}`", alias, 1)
    try:
        nodes = list(ast.walk(ast.parse(factor, mode="eval")))
    except (SyntaxError, RecursionError):
        raise ValueError(refusal) from None
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    calls_are_allowed = all(isinstance(function, ast.Name) and function.id in FUNCTIONS for function in called)
    if not (calls_are_allowed and all(isinstance(node, _SYNTAX) for node in nodes)):
        raise ValueError(refusal)
    if not all(map(_is_modest, nodes)):
        raise ValueError(
            f"{factor} is not allowed. A power, df, degree or further argument must be a plain number of at most "
            f"{MAX_NUMBER}, and arithmetic takes only names and numbers. Write it so, as in bs(age, df=4)."
        )
    names = {quoted.get(node.id, node.id) for node in nodes if isinstance(node, ast.Name) and node not in called}
    if not names:
        raise ValueError(f"{factor} names no variable. Remove it.")
    return names


def _is_modest(node: ast.AST) -> bool:
    """Tell whether a node is safe to compute. 9**9**9, or a spline with a million knots, would exhaust the machine."""
    if isinstance(node, ast.keyword):
        sized = node.arg in ("df", "degree")
        return node.arg is not None and (not sized or _is_small_number(node.value))
    if isinstance(node, ast.Call) and len(node.args) > 1:
        return all(_is_small_number(argument) for argument in node.args[1:])
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
        return _is_small_number(node.right) and any(isinstance(part, ast.Name) for part in ast.walk(node.left))
    if isinstance(node, ast.BinOp):  # A list or a string could be multiplied to any length.
        return not any(
            isinstance(side, ast.List | ast.Tuple) or (isinstance(side, ast.Constant) and isinstance(side.value, str))
            for side in (node.left, node.right)
        )
    return True


def _is_small_number(node: ast.AST) -> bool:
    node = node.operand if isinstance(node, ast.UnaryOp) else node
    return isinstance(node, ast.Constant) and isinstance(node.value, int | float) and abs(node.value) <= MAX_NUMBER


def formula_variables(written: str) -> set[str]:
    return {name for term in terms(written) for factor in term for name in variables(factor)}


def formula(value: Any, at: KeyPath) -> Any:
    try:
        if text(value, at):
            formula_variables(value)
            return value
    except ValueError as error:
        at.fault(str(error))
    return None


def check_variables(written: str | None, known: list[str], at: KeyPath) -> None:
    if written:
        for name in sorted(formula_variables(written) - set(known)):
            at.fault(f'"{name}" is not a variable of this model. {suggest(name, known)}')
