"""Build each cohort of a run from as little reading as possible.

One pass over a source derives the rows of a study and of all its scenarios. Rows that were derived with more covariates
serve a study with fewer, since `assemble` takes only the columns that its study names.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from claims_ce.cohort import Cohort, Partition, assemble
from claims_ce.errors import ClaimsCEError
from claims_ce.flow.fingerprint import cohort_rules, digest, source_of
from claims_ce.flow.pipeline import Engine
from claims_ce.study import Study
from claims_ce.support.progress import log
from claims_ce.validate.delivery import Earlier

_MOST_BYTES_REMEMBERED = 500_000_000


@dataclass(frozen=True)
class _Definition:
    """Everything that decides a cohort. Two studies with equal definitions have the same one."""

    input_fingerprint: str
    other_rules: str
    covariates: tuple[tuple[str, str], ...]  # Each is a name, and the hash of its keys.
    cluster: str | None

    @classmethod
    def of(cls, study: Study, inputs: Mapping[str, str]) -> "_Definition":
        rules = cohort_rules(study)
        covariates = tuple((name, digest(keys)) for name, keys in rules.pop("covariates").items())
        return cls(inputs[source_of(study)], digest(rules), covariates, study.analysis.cluster)

    def dropped_by(self, other: "_Definition") -> list[str]:
        return [name for name, _ in set(self.covariates) - set(other.covariates)]

    def includes(self, other: "_Definition") -> bool:
        """Tell whether the other cohort is this one, but for covariates that it drops."""
        return (
            replace(other, covariates=self.covariates) == self
            and set(other.covariates) <= set(self.covariates)
            and self.cluster not in self.dropped_by(other)  # It would then be read from the person table.
        )


@dataclass(frozen=True, eq=False)
class _DerivedRows:
    definition: _Definition
    partitions: list[Partition]

    def serves(self, wanted: _Definition) -> bool:
        """Tell whether these rows give the wanted cohort exactly, with no finding about a covariate that it drops."""
        if not self.definition.includes(wanted):
            return False
        dropped = {f"covariates.{name}" for name in self.definition.dropped_by(wanted)}
        return all(dropped.isdisjoint(partition.findings["table_name"]) for partition in self.partitions)

    def size(self) -> float:
        return sum(frame.estimated_size() for partition in self.partitions for frame in vars(partition).values())


@dataclass
class RecentRows:
    """What a Python session derived last, so that its next what-if need not read the claims again."""

    rows: list[_DerivedRows] = field(default_factory=list)

    def remember(self, used: _DerivedRows) -> None:
        """Keep these rows, and as many of those that were used before them as fit within the limit."""
        rows = [used, *(earlier for earlier in self.rows if earlier.definition != used.definition)]
        while len(rows) > 1 and sum(each.size() for each in rows) > _MOST_BYTES_REMEMBERED:
            rows.pop()
        self.rows = rows


def with_scenarios(study: Study) -> list[Study]:
    return [study, *(scenario.study for scenario in study.scenarios.values())]


def studies_to_derive(studies: list[Study], inputs: Mapping[str, str]) -> list[Study]:
    """Return the studies whose cohort no earlier one of the list includes."""
    kept: dict[_Definition, Study] = {}
    for study in studies:
        definition = _Definition.of(study, inputs)
        if not any(earlier.includes(definition) for earlier in kept):
            kept[definition] = study
    return list(kept.values())


class Cohorts:
    """The cohorts of a study and of its scenarios, each built when it is first asked for.

    `inputs` has the fingerprint of each source, by `source_of`. `stored` is the study's own cohort, if a database has
    it, and `earlier` is the delivery to compare it with.
    """

    def __init__(
        self,
        study: Study,
        engine: Engine,
        inputs: Mapping[str, str],
        stored: Cohort | None,
        earlier: Earlier | None,
        recent: RecentRows | None,
    ) -> None:
        self._engine, self._inputs, self._earlier, self._recent = engine, inputs, earlier, recent
        self._main = _Definition.of(study, inputs)
        self._waiting = {_Definition.of(each, inputs): each for each in reversed(with_scenarios(study))}
        self._derived = list(recent.rows) if recent else []
        self._outcomes: dict[_Definition, Cohort | ClaimsCEError] = {}
        if stored:
            self._settle(self._main, stored)

    def of(self, study: Study) -> Cohort:
        wanted = _Definition.of(study, self._inputs)
        if wanted in self._waiting and not self._rows_for(wanted):
            self._derive(study)
        if wanted in self._waiting and (rows := self._rows_for(wanted)):
            if self._recent:
                if rows in self._recent.rows:
                    log.info("Reusing the cohort of an earlier call.")
                self._recent.remember(rows)
            self._settle(wanted, assemble(rows.partitions, study, self._earlier if wanted == self._main else None))
        if isinstance(outcome := self._outcomes[wanted], ClaimsCEError):
            raise outcome
        return outcome

    def _rows_for(self, wanted: _Definition) -> _DerivedRows | None:
        return next((rows for rows in self._derived if rows.serves(wanted)), None)

    def _derive(self, study: Study) -> None:
        """Derive the study's rows, and in the same pass those of the waiting studies that read its source."""
        others = [
            other
            for definition, other in reversed(self._waiting.items())
            if source_of(other) == source_of(study) and not self._rows_for(definition)
        ]
        studies = studies_to_derive([study, *others], self._inputs)
        for each, partitions in zip(studies, self._engine.partitions(studies), strict=True):
            definition = _Definition.of(each, self._inputs)
            if isinstance(partitions, ClaimsCEError):
                self._settle(definition, partitions)
            else:
                self._derived.append(_DerivedRows(definition, partitions))

    def _settle(self, definition: _Definition, outcome: Cohort | ClaimsCEError) -> None:
        """Record a cohort or its fault, and let go of the rows that no waiting study needs."""
        self._outcomes[definition] = outcome
        del self._waiting[definition]
        self._derived = [rows for rows in self._derived if any(map(rows.serves, self._waiting))]
