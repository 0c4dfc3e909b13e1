"""The coarse forms of the tables that need more than a rule for each column.

Each function takes a table's exact rows, and gives those that leave. It protects the columns that the table's file in
schemas/results lists under `shapes` and `adds`. The other columns are protected afterwards.
"""

from collections.abc import Callable, Iterator

from claims_ce.sharing.floors import Floors
from claims_ce.sharing.forms import checks, covariates, distributions, prices
from claims_ce.sharing.rounding import Row

FORMS: dict[str, Callable[[Floors, list[Row]], Iterator[Row]]] = {
    form.__name__: form
    for form in (
        checks.attrition,
        checks.findings,
        checks.diagnostics,
        checks.cautions,
        checks.levels,
        checks.level_differences,
        covariates.table_one,
        covariates.balance,
        covariates.code_balance,
        covariates.covariate_strength,
        distributions.no_rows,
        distributions.dominance,
        distributions.ellipse,
        distributions.net_benefits,
        distributions.overlap,
        distributions.survival,
        distributions.survival_families,
        prices.break_even,
        prices.budget,
    )
}
