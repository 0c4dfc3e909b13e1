"""A reader who has only the shared files, and tries to work out a count from 1 to 10 or one person's cost.

It imports nothing from claims_ce. Each route yields its guesses, and the truth is used only to mark them.
"""

import re
from itertools import combinations, pairwise, product
from pathlib import Path

import numpy as np
import polars as pl

SMALL = range(1, 11)


def close_to_small(value, slack=1e-6):
    return value is not None and round(abs(value)) in SMALL and abs(value - round(value)) <= slack


class Reader:
    def __init__(self, folder, people, planted):
        self.tables = {file.stem: pl.read_parquet(file) for file in Path(folder).glob("*.parquet")}
        self.people, self.planted = people, planted
        self.sizes = {row["arm"]: row["people"] for row in self.rows("arms") if row["people"]}

    def rows(self, table, **where):
        return [row for row in self.tables[table].to_dicts() if all(row[key] == where[key] for key in where)]

    def values(self, table, column, **where):
        return [row[column] for row in self.rows(table, **where) if row[column] is not None]

    def findings(self):
        """The names of the routes that succeed."""
        routes = [name for name in dir(self) if name.startswith("by_")]
        return {name for name in routes if any(getattr(self, name)())}

    def by_reading_a_count(self):
        for table in self.tables.values():
            for column in {"people", "reference_people", "deaths", "complete_costs", "removed", "remaining", "rows"}:
                if column in table.columns:
                    yield from (value in SMALL for value in table[column])
        counts = ("deaths", "events", "followed_at_horizon", "people_with_cost", "effective_sample_size")
        yield from (close_to_small(each) for name in counts for each in self.values("diagnostics", "value", name=name))

    def by_reading_a_message(self):
        for table, column in (("scenarios", "refusal"), ("cross_check", "refusal"), ("diagnostics", "message")):
            for text in self.values(table, column):
                yield re.search(r"\b([1-9]|10) (people|of|rows|deaths)|\(([1-9]|10)\)", text)

    def by_subtracting_counts(self):
        for arm in self.rows("arms"):
            nested = [arm[name] for name in ("people", "deaths", "complete_costs") if arm[name] is not None]
            nested += self.values("survival", "deaths", arm=arm["arm"])
            yield from (abs(one - other) in SMALL for one, other in combinations(set(nested), 2))
        steps = [*self.values("attrition", "remaining"), sum(self.sizes.values())]
        steps += self.values("data_quality", "rows", table_name="person", action="read")
        yield from (abs(one - other) in SMALL for one, other in combinations(steps, 2))

    def by_the_rest_of_table_one(self):
        for (arm, size), name in product(self.sizes.items(), set(self.values("baseline", "covariate"))):
            rows = self.rows("baseline", covariate=name, arm=arm)
            yield size - sum(row["people"] or 0 for row in rows) in SMALL
            yield from (close_to_small(row["mean"] * size) for row in rows if row["level"] and row["mean"])

    def by_nested_flags(self):
        for arm in self.sizes:
            flags = [
                self.values("baseline", "people", covariate=name, level="1", arm=arm) for name in ("ill", "ill_or_rare")
            ]
            yield all(flags) and flags[1][0] - flags[0][0] in SMALL

    def by_the_mean_and_sd_of_a_stage(self):
        """Tries every split of the arm. A value is known to half of the coarsest step that it could be rounded to."""

        def doubt(value):
            steps = (size * 10.0**-power for power in range(7) for size in (5, 2, 1))
            return next((step / 2 for step in steps if abs(value / step - round(value / step)) < 1e-9), 1e-9)

        for arm, size in self.sizes.items():
            for row in (row for row in self.rows("baseline", covariate="stage", arm=arm, level=None) if row["sd"]):
                twos, threes = np.meshgrid(range(size + 1), range(size + 1))
                ones, slack = size - twos - threes, min(doubt(row["mean"]), doubt(row["sd"]))
                mean = (ones + 2 * twos + 3 * threes) / size
                sd = np.sqrt(np.abs(ones + 4 * twos + 9 * threes - size * mean**2) / (size - 1))
                fits = (ones >= 0) & (abs(mean - row["mean"]) <= slack) & (abs(sd - row["sd"]) <= slack)
                yield from (len(set(each[fits])) == 1 and each[fits][0] in SMALL for each in (ones, twos, threes))

    def by_propensities(self):
        """With one covariate, a score is the share of the treated among those alike."""
        if set(self.values("baseline", "covariate")) != {"rare"}:
            return
        terms = {row["term"]: row["estimate"] for row in self.rows("coefficients", model="propensity")}
        odds = [chance / (1 - chance) for chance in self.values("overlap", "chance") if 0 < chance < 1]
        odds += [np.exp(sum(terms.values()))] if terms and None not in terms.values() else []
        truth = self.people.filter(rare=1)["arm"].value_counts()["count"].to_list()
        for known, ratio in product(self.values("baseline", "people", level="1"), odds):
            yield any(
                abs(known * ratio - count) < 0.05 or abs(known / ratio - count) < 0.05
                for count in set(truth) & set(SMALL)
            )

    def by_the_largest_weight(self):
        censored = self.people.group_by("arm").agg((~pl.col("cost_complete")).sum())["cost_complete"].to_list()
        for weight in self.values("diagnostics", "value", name="largest_censoring_weight"):
            for size in (*self.sizes.values(), sum(self.sizes.values())):
                yield any(abs(size - size / weight - count) < 0.2 for count in {*censored, sum(censored)} & set(SMALL))

    def by_shares_times_people(self):
        """Unadjusted, a share times the arm is a count, and so is each step of its curve."""
        for arm, size in self.sizes.items() if self.values("runs", "method") == ["nonparametric"] else ():
            flags = [self.values("outcomes", "mean", outcome=name, arm=arm) for name in ("event", "event_or_rare")]
            curves = [
                [0, *self.values("outcome_curves", "mean", outcome="event", arm=arm), 1],
                [1, *self.values("survival", "kaplan_meier", arm=arm), 0],
                [0, *flags[0], *flags[1], 1],
            ]
            steps = (size * (after - before) for curve in curves for before, after in pairwise(curve))
            yield from (close_to_small(step, 0.25) for step in steps)

    def by_the_tail_of_net_benefit(self):
        """Those who died lie far below the survivors."""
        for arm, size in self.sizes.items():
            benefits = self.values("net_benefits", "net_benefit", arm=arm, wtp=1e9)
            low = sum(each < 0.99 * max(benefits) for each in benefits)
            deaths = self.people.filter(pl.col("follow_up_days") <= 360, arm=arm)["died"].sum()
            yield size < 200 and deaths in SMALL and round(low * size / 100) == deaths

    def by_reading_a_cost(self):
        """Every cost has cents."""
        costs = {round(cost, 2) for cost in self.people["cost"] if cost % 1} | set(self.planted)
        for table in self.tables.values():
            for values in (each for each in table if each.dtype.is_float() or each.dtype.is_decimal()):
                yield any(
                    abs(round(float(each), 2)) in costs and abs(float(each) - round(float(each), 2)) < 1e-6
                    for each in values.drop_nulls()
                )

    def by_subtracting_means(self):
        """One person has the only claim of a setting, of a period or of an outcome, or is a scenario's only change."""
        for arm, size in self.sizes.items():
            whole, parts = (
                self.values("cumulative_cost", "mean_cost", arm=arm),
                self.values("cost_by_setting", "mean_cost", arm=arm),
            )
            costs = [
                self.values("outcomes", "mean", outcome=name, arm=arm) for name in ("cost", "usual_cost", "cost_other")
            ]
            gaps = [*parts, *np.diff(whole), *costs[2], *(each - sum(parts) for each in whole[-1:])]
            gaps += [one - other for one, other in product(*costs[:2])]
            changes = product(self.values("increments", "delta_cost"), self.values("scenarios", "delta_cost", wtp=0))
            gaps += [one - other for one, other in changes]
            yield from (abs(abs(gap) * size - amount) <= size for gap, amount in product(gaps, self.planted))

    def by_subtracting_scenarios(self):
        for arm, column in (("a", "people"), ("none", "reference_people")):
            counts = {*self.values("scenarios", column), *self.values("arms", "people", arm=arm)}
            yield from (abs(one - other) in SMALL for one, other in combinations(counts, 2))

    def by_a_small_subgroup(self):
        for row in (row for row in self.rows("subgroups") if row["nmb"] is not None):
            members = self.people.filter(pl.col(row["covariate"]).cast(str) == row["level"])
            yield members["arm"].value_counts()["count"].min() in SMALL

    def by_replaying_the_seed(self):
        """Exact means of known resamples are linear equations in the people's costs."""
        means = self.values("replicates", "mean_cost", arm="a")
        yield (
            len(means) >= self.sizes.get("a", np.inf)
            and len({round(each % 0.01, 9) for each in means}) > len(means) / 2
        )

    def by_finding_an_id(self):
        for table in self.tables.values():
            yield from ("MBR" in text for values in table if values.dtype == pl.String for text in values.drop_nulls())
