"""A formula parser that stops as soon as there are too many terms. formulaic's own expands everything first."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from formulaic.parser import DefaultFormulaParser, DefaultOperatorResolver
from formulaic.parser.types import Operator, OrderedSet


class TooManyTerms(Exception):
    pass


@cache
def bounded_parser(limit: int) -> DefaultFormulaParser:
    return DefaultFormulaParser(operator_resolver=_Resolver(limit=limit + 1))  # The intercept is a term too.


@dataclass
class _Resolver(DefaultOperatorResolver):
    limit: int = 0

    @property
    def operators(self) -> list[Operator]:
        operators = super().operators
        for operator in operators:
            if operator._to_terms and operator.arity == 2 and not operator.structural:
                bounded = self._power if operator.symbol in ("**", "^") else self._other
                operator._to_terms = partial(bounded, operator._to_terms)
        return operators

    def _checked(self, terms: OrderedSet) -> OrderedSet:
        if len(terms) > self.limit:
            raise TooManyTerms
        return terms

    def _other(self, expand: Callable[..., Any], left: OrderedSet, right: OrderedSet) -> OrderedSet:
        return self._checked(expand(left, right))

    def _power(self, expand: Callable[..., Any], base: OrderedSet, exponent: OrderedSet) -> OrderedSet:
        """Return the terms of a power, multiplying by one factor at a time until that adds nothing."""
        written = str(next(iter(exponent)))
        if not written.isdecimal() or int(written) < 2:
            return expand(base, exponent)
        terms = base
        for _ in range(int(written) - 1):
            before, terms = terms, self._checked(OrderedSet(one * other for one in terms for other in base))
            if len(terms) == len(before):
                break
        return terms
