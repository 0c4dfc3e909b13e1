"""Builds designs from formulas, once. Knots, centres and categories are then the same in every replicate."""

import math
import re
import warnings
from collections import defaultdict
from functools import cached_property
from typing import Any

import numpy as np
import pandas
from formulaic import SimpleFormula
from formulaic.parser.types import Factor
from formulaic.parser.types import Term as FormulaicTerm

from claims_ce.errors import EstimationError, StudyError, suggest
from claims_ce.estimation.inputs.basis import is_heavily_skewed, rescaled_scores
from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.inputs.design import CALL, FUNCTIONS, Block, Design, OutcomeDesign
from claims_ce.estimation.inputs.sample import Sample
from claims_ce.study.formula import MAX_TERMS, Term, terms, variables

SCORED = "\x1f"  # follows the name of a covariate in the name of its normal scores
_OUTCOMES = {"time", "died"}


def as_terms(*names: str) -> list[Term]:
    return [(f"`{name}`",) for name in names]


def names_in(model_terms: list[Term]) -> set[str]:
    return {name.removesuffix(SCORED) for term in model_terms for factor in term for name in variables(factor)}


def _names(spec: Any) -> list[str]:
    return [name.replace(SCORED, "").replace(CALL, "") for name in spec.column_names]


class Designer:
    def __init__(self, sample: Sample) -> None:
        self.sample, self.data = sample, sample.data
        self.frame = self._with_scores(_to_pandas(sample, sample.variables))
        self.skewed_as_written: set[str] = set()  # heavily skewed, and in a written formula as they are
        self.left_out: list[str] = []  # terms that are constant, or repeat others
        self._built: dict[tuple[Any, ...], Design] = {}

    @cached_property
    def skewed(self) -> dict[str, Array]:
        columns = [*self.sample.variables, *(() if self.sample.varying is None else self.sample.varying)]
        numbers = {each.name: each.to_numpy() for each in columns if each.dtype.is_numeric()}
        return {name: values for name, values in numbers.items() if is_heavily_skewed(values)}

    def default(self, *names: str) -> list[Term]:
        """Return a default formula's terms: normal scores of a skewed covariate, along which a log link runs away."""
        return [(f"`{name}{SCORED}`" if name in self.skewed else f"`{name}`",) for name in names]

    def _with_scores(self, frame: pandas.DataFrame) -> pandas.DataFrame:
        skewed = [name for name in frame if name in self.skewed]
        return frame.assign(**{name + SCORED: rescaled_scores(frame[name].to_numpy()) for name in skewed})

    def terms(self, key: str, written: str | None, default: list[Term], extra: tuple[str, ...] = ()) -> list[Term]:
        if written is None:
            return default
        known = [*self.sample.variables.columns, *extra]
        found = [tuple(self._renamed(factor) for factor in term) for term in terms(written)]
        if unknown := sorted(names_in(found) - set(known)):
            raise StudyError(f'{key}: "{unknown[0]}" is not a variable of this model. {suggest(unknown[0], known)}')
        # A number that was filled in comes with the covariate that says where.
        marks = [self.sample.indicators[name] for name in sorted(names_in(found) & self.sample.indicators.keys())]
        found += as_terms(*(name for name in dict.fromkeys(marks) if name not in names_in(found)))
        found += self.default(*self.sample.scores) if found else []
        self.skewed_as_written |= {factor.strip("`") for term in found for factor in term} & self.skewed.keys()
        return found

    def _renamed(self, factor: str) -> str:
        """Return the factor with the caller's names for the outcome columns replaced by `time` and `died`."""
        for theirs in variables(factor) & set(self.sample.aliases):
            ours, escaped = self.sample.aliases[theirs], re.escape(theirs)
            factor = re.sub(rf"`{escaped}`|(?<![\w`]){escaped}(?![\w`(=])", f"`{ours}`", factor)
        return factor

    def person(self, model_terms: list[Term], model: str, intercept: bool = True) -> Design:
        key = (*model_terms, intercept)
        if key not in self._built:
            x, spec = _matrix(model_terms, self.frame, model, intercept)
            varying, by_arm = np.zeros(0, int), np.zeros((self.data.compared, 0, self.data.size))
            settings = self.sample.set_by_arm
            if names_in(model_terms) & set(settings):
                changed = []
                for arm in range(self.data.compared):
                    donor = np.full(self.data.size, np.argmax(self.data.arm == arm))
                    frame = self.frame.assign(**{name: self.frame[name].array.take(donor) for name in settings})
                    other, _ = _matrix(spec, frame, model)
                    changed.append({term: other[term].copy() for term in np.flatnonzero((other != x).any(axis=1))})
                varying = np.array(sorted(set().union(*changed)), int)
                by_arm = np.array([[each.get(term, x[term]) for term in varying] for each in changed])
                by_arm = by_arm.reshape(self.data.compared, len(varying), self.data.size)
            if (by_arm == by_arm[..., :1]).all():
                by_arm = by_arm[..., :1].copy()
            design = Design(_names(spec), x, varying, by_arm)
            self._built[key] = self._without_repeats(design) if intercept else design
        return self._built[key]

    def _without_repeats(self, design: Design) -> Design:
        """Leave out each term that earlier ones make up under every arm, since no prediction depends on it.

        A covariate that merely gives away the observed arm stays, and its model is refused.
        """
        if not (repeats := set(redundant_terms(design.x))):
            return design
        under_arms = [design.x.copy() for _ in design.by_arm]
        for x, varying_terms in zip(under_arms, design.by_arm, strict=True):
            x[design.varying] = varying_terms
        repeats &= set(redundant_terms(np.hstack([design.x, *under_arms])))
        self.left_out += [design.names[term] for term in sorted(repeats)]
        kept = np.array([term for term in range(len(design.x)) if term not in repeats])
        varying = np.flatnonzero(np.isin(kept, design.varying))
        by_arm = design.by_arm[:, np.isin(design.varying, kept)]
        return Design([design.names[term] for term in kept], design.x[kept], varying, by_arm)

    def over_periods(self, model_terms: list[Term], model: str) -> tuple[list[str], Array]:
        """Return a design with one column per row of the sample's time-varying covariates."""
        assert self.sample.varying is not None
        frame = self.frame.iloc[self.sample.varying_person].reset_index(drop=True)
        frame = pandas.concat([frame, self._with_scores(_to_pandas(self.sample, self.sample.varying))], axis=1)
        x, spec = _matrix(model_terms, frame, model)
        design = self._without_repeats(Design(_names(spec), x, np.zeros(0, int), np.zeros((0, 0, 1))))
        return design.names, design.x

    def outcome(self, model_terms: list[Term], model: str) -> OutcomeDesign:
        data = self.data
        rows = np.flatnonzero(data.complete)
        outcomes = {"time": data.time[rows], "died": data.died_in_horizon[rows].astype(float)}
        groups: dict[Term, list[Term]] = defaultdict(list, {(): [()]})
        for term in model_terms:
            late = tuple(factor for factor in term if variables(factor) & _OUTCOMES)
            for factor in late:
                if variables(factor) - _OUTCOMES:
                    raise StudyError(
                        f"cost_formula: {factor} mixes the outcome with a covariate. Write a:b for a product."
                    )
            groups[tuple(sorted(late))].append(tuple(factor for factor in term if factor not in late))
        blocks, names, x = [], [], []
        for late, early in groups.items():
            person = self.person([term for term in early if term], model, intercept=() in early)
            if all(factor.strip("`") in _OUTCOMES for factor in late):
                block = Block(person, tuple(factor.strip("`") for factor in late))
                labels = [":".join(block.outcome)]
            else:
                _, spec = _matrix([late], pandas.DataFrame(outcomes), model)
                labels = _names(spec)[1:]
                block = Block(person, spec, len(labels))
            blocks.append(block)
            for label, column in zip(labels, block.outcome_columns(outcomes), strict=True):
                x.append(person.x.take(rows, axis=1) * column)
                names += [f"{name}:{label}".removeprefix("Intercept:") if label else name for name in person.names]
        if data.died is None:
            names = [re.sub(r"\btime\b", "effect", name) for name in names]
        return OutcomeDesign(names, np.vstack(x), blocks, (outcomes["time"].min(), outcomes["time"].max()))


def _to_pandas(sample: Sample, frame: Any) -> pandas.DataFrame:
    columns: dict[str, Any] = {}
    for series in frame:
        if series.dtype.is_numeric():
            columns[series.name] = series.to_numpy().astype(float)
        else:
            levels = list(sample.data.arms) if series.name == "arm" else series.unique().sort().to_list()
            codes = series.replace_strict(levels, range(len(levels))).to_numpy()
            columns[series.name] = pandas.Categorical.from_codes(codes, levels)
    return pandas.DataFrame(columns)


def _matrix(source: Any, frame: pandas.DataFrame, model: str, intercept: bool = True) -> tuple[Array, Any]:
    """Return a design and its spec. `source` is a list of terms, or the spec of a design built before."""
    options: dict[str, Any] = {}
    if isinstance(source, list):
        for factor in {factor for term in source for factor in term if factor.startswith("C(")}:
            if any(frame[name].nunique() > MAX_TERMS for name in variables(factor)):
                raise EstimationError(f"The {model} model: {factor} has too many levels. Group its values.")
        for term in (term for term in source if len(term) > 1):
            widths = [max(len(_matrix([(factor,)], frame, model)[0]) - 1, 1) for factor in term]
            if math.prod(widths) > MAX_TERMS:
                raise EstimationError(
                    f"The {model} model: {':'.join(term)} makes over {MAX_TERMS} terms, the limit. Merge categories."
                )
        listed = [FormulaicTerm([_factor(factor) for factor in term]) for term in source]
        constant = [FormulaicTerm([Factor("1", eval_method="literal")])] if intercept else []
        source = SimpleFormula(constant + listed)
        options = {"output": "numpy", "na_action": "ignore"}
    try:
        with warnings.catch_warnings(action="ignore"):
            matrix = source.get_model_matrix(frame, context=FUNCTIONS, **options)
        x = np.ascontiguousarray(np.asarray(matrix, float).T)
    except Exception as error:
        cause = " ".join(str(error).replace(CALL, "").split())[:300]
        raise StudyError(f"The {model} formula cannot be evaluated: {cause} Correct that term.") from None
    if len(x) > MAX_TERMS:
        raise EstimationError(f"The {model} model has {len(x):,} terms; the limit is {MAX_TERMS}. Merge categories.")
    for name, row in zip(_names(matrix.model_spec), x, strict=True):
        if not np.isfinite(row).all():
            raise EstimationError(
                f"The {model} model: {name} is undefined for {(~np.isfinite(row)).sum():,} people, as the logarithm "
                "of zero is. Use a transform that fits its values, such as log1p."
            )
    return x, matrix.model_spec


def _factor(written: str) -> Factor:
    if re.fullmatch("`[^`]*`", written):
        return Factor(written[1:-1], eval_method="lookup")
    if written.startswith("cr(") and "constraints" not in written:  # Its basis would include the intercept.
        written = f"{written[:-1]}, constraints='center')"
    parts = r"""`[^`]*`|"[^"]*"|'[^']*'|(\w+)\s*\("""
    prefixed = re.sub(parts, lambda found: CALL + found[0] if found[1] else found[0], written)
    return Factor(prefixed, eval_method="python")


def redundant_terms(x: Array) -> dict[int, list[int]]:
    """Return each term that is constant or a sum of earlier ones, with those. The first term is the intercept."""
    centred = x - x.mean(axis=1, keepdims=True)
    gram = centred @ centred.T
    spread = np.sqrt(np.diagonal(gram))
    kept: list[int] = []
    redundant: dict[int, list[int]] = {}
    for term in range(1, len(x)):
        if spread[term] <= 1e-11 * np.linalg.norm(x[term]):
            redundant[term] = []
            continue
        with_kept = gram[kept, term] / spread[kept] / spread[term]
        loadings = np.linalg.solve(gram[np.ix_(kept, kept)] / np.outer(spread[kept], spread[kept]), with_kept)
        if 1 - with_kept @ loadings < 1e-9:
            redundant[term] = [other for other, loading in zip(kept, loadings, strict=True) if abs(loading) > 1e-4]
        else:
            kept.append(term)
    return redundant


def require_full_rank(x: Array, names: list[str], model: str, among: str = "") -> None:
    if redundant := redundant_terms(x):
        term, others = min(redundant.items())
        cause = f"is collinear with {', '.join(names[other] for other in others)}" if others else "is constant"
        raise EstimationError(
            f"The {model} model: {names[term]} {cause}{among}, so its effect cannot be estimated. Remove it from the "
            "covariates or the formula, or merge rare categories."
        )
