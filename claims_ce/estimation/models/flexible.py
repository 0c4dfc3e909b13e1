"""Builds the penalized models of the augmented method. A formula that the user wrote takes the place of its default."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from claims_ce.estimation.inputs.basis import Basis, is_heavily_skewed, make_basis, normal_scores, scaled
from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.inputs.spans import Spans, censoring_cuts, with_recent_history
from claims_ce.estimation.models.catalogue import Catalogue
from claims_ce.estimation.models.censoring import CensoringModel
from claims_ce.estimation.models.penalties import ridge_penalty
from claims_ce.estimation.models.propensity import PropensityModel, ridge_propensity
from claims_ce.estimation.models.search import with_found_terms

if TYPE_CHECKING:
    from claims_ce.estimation.models.starting import StartModel


class FlexibleModels:
    def __init__(self, catalogue: Catalogue) -> None:
        """What the user wrote is built at once, so that its faults show before anything is fitted."""
        self.catalogue, self.data, self.sample = catalogue, catalogue.data, catalogue.sample
        settings, censored = catalogue.settings, bool(catalogue.lost.any())
        self._propensity = catalogue.propensity_of(settings.propensity_formula) if settings.propensity_formula else None
        self._censoring = catalogue.censoring_design() if censored and settings.censoring_formula else None
        # With a grace period the arm is not known at time zero, so its start is a part of the history instead.
        self._by_arm = ["arm"] if self._censoring is None and self.data.compares and not self.data.grace_days else []
        self._strata = catalogue.strata(*self._by_arm) if censored else None

    @cached_property
    def basis(self) -> Basis:
        catalogue, variables = self.catalogue, self.sample.variables
        columns = [variables[name] for name in self.sample.covariates if name != catalogue.by]
        columns += [variables[catalogue.by].cast(pl.String)] if catalogue.by else []
        plain = make_basis(columns, self.data.size)
        basis = with_found_terms(plain, self.data)
        catalogue.normal_scored |= set(self.sample.covariates) & catalogue.designer.skewed.keys()
        found = ", ".join(basis.names[len(plain.names) :]) or "none"
        catalogue.words["Covariate terms"] = (
            "A natural spline of each number, and each level of a category. Products and thresholds that the arm or "
            f"an outcome was found to depend on: {found}."
        )
        return basis

    @cached_property
    def regressors(self) -> Basis:
        """Return the terms of the outcome regressions: the basis, and whatever else a propensity formula has."""
        basis = self.basis
        if not self._propensity:
            return basis
        x, known = self._written_terms, basis.x[: basis.straight]
        repeats = (x @ known.T) ** 2 > 0.9999 * np.outer((x * x).sum(axis=1), (known * known).sum(axis=1))
        new = np.flatnonzero(~repeats.any(axis=1))
        return basis.extended([self._propensity.names[term + 1] for term in new], x[new])

    @cached_property
    def _written_terms(self) -> Array:
        assert self._propensity
        return np.array([_on_scale(term) for term in self._propensity.regression.x[1:]]).reshape(-1, self.data.size)

    def propensity(self) -> PropensityModel:
        if self._propensity:
            return self.catalogue.propensity()
        self.catalogue.words["Propensity model"] = "multinomial logistic with a ridge penalty, on the covariate terms"
        return ridge_propensity(self.data.arms, self.data.arm, self.basis)

    def starts(self) -> "StartModel":
        from claims_ce.estimation.models.starting import fit_starts

        names, x, words = self.basis.names, self.basis.x, self.catalogue.words
        if self._propensity:
            names, x = self._propensity.names[1:], self._written_terms
        terms = self.catalogue.settings.propensity_formula or "the covariate terms"
        words["Model of starting"] = (
            "the daily odds of starting each treatment, with a baseline for each day, and a ridge logistic regression "
            f"in each of up to four phases of the grace period, on {terms}"
        )
        return fit_starts(self.data, names, x)

    def unpenalized(self) -> PropensityModel:
        """Return a propensity model in which a chance can reach 0."""
        (names, x), count = self.basis.with_intercept, self.basis.straight + 1
        return self._propensity or PropensityModel(self.data.arms, self.data.arm, names[:count], x[:count])

    @cached_property
    def _history(self) -> Spans:
        cuts = censoring_cuts(self.data, varying=bool(self.sample.time_varying))
        return with_recent_history(Spans.at(cuts, self.data), self.data)

    @cached_property
    def spans(self) -> Spans:
        """Return the spans, with every term that the regressions have of a person's history."""
        if self.sample.varying is None:
            return self._history
        varying = make_basis(self.sample.varying.get_columns(), self.sample.varying.height, curved=False)
        self.catalogue.normal_scored |= set(self.sample.time_varying) & self.catalogue.designer.skewed.keys()
        return self._history.extended(varying.names, self._history.from_periods(self.data, varying.x))

    def censoring(self) -> CensoringModel | None:
        catalogue, data = self.catalogue, self.data
        if self._strata is None:
            return None
        if catalogue.settings.censoring_model == "km":
            return catalogue.censoring()
        spans, names, x = self.spans, self.basis.names, self.basis.x
        if self._censoring:
            spans, (written, design, by_period) = self._history, self._censoring
            names, x = written[1:], np.array([scaled(term) for term in design])[1:]
            if by_period:
                spans, names, x = spans.extended(names, spans.from_periods(data, x)), [], np.zeros((0, data.size))
        terms = [catalogue.settings.censoring_formula or " + ".join(["the covariate terms", *self.sample.time_varying])]
        terms += [f"recent {name}" for name in ("cost", "QALYs") if any(name in each for each in self._history.names)]
        terms += ["which treatment has started"] if data.grace_days else []
        catalogue.describe_censoring(f"Cox with a ridge penalty: {' + '.join(terms)}", *self._by_arm)
        penalty = ridge_penalty(x, spans.x)
        varying = spans if spans.names else None
        return CensoringModel(data, self._strata, names, x, varying, True, penalty, catalogue.lost)

    def stopping(self) -> dict[str, CensoringModel]:
        """Return a model of leaving the treatment for each compared arm in which anyone does, by its name."""
        catalogue, data = self.catalogue, self.data
        stops = {name: data.stops & ~catalogue.lost & (data.arm == arm) for arm, name in enumerate(data.compared_arms)}
        if not any(leaving.any() for leaving in stops.values()):
            return {}
        spans, basis = self.spans, self.basis
        history = ", ".join(dict.fromkeys(name.split(",")[0] for name in spans.names)) or "none"
        catalogue.words["Stopping model"] = (
            f"Cox with a ridge penalty, in each arm by itself, on the covariate terms and the history so far: {history}"
        )
        shared = (basis.names, basis.x, spans if spans.names else None, True, ridge_penalty(basis.x, spans.x))
        return {
            f"stopping: {arm}": CensoringModel(data, data.arm, *shared, leaving)
            for arm, leaving in stops.items()
            if leaving.any()
        }


def _on_scale(term: Array) -> Array:
    return scaled(normal_scores(term) if is_heavily_skewed(term) else term - term.min())
