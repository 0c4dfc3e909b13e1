"""`report.labels`: readable names for the study and for what it defines, such as arms, covariates and outcomes."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from claims_ce.study.reading import KeyPath
from claims_ce.study.sections import Study
from claims_ce.study.selections import LIFE_YEARS
from claims_ce.study.source import SETTINGS
from claims_ce.support.progress import log

COSTS = ("cost", *(f"cost_{setting}" for setting in SETTINGS))


def check_labels(study: Study, at: KeyPath) -> None:
    studies = [study, *(each.study for each in study.scenarios.values())]
    arms = {arm for each in studies for arm in ("none", *each.treatment.codes, *each.treatment.arms)}
    covariates = {name for each in studies for name in (*each.covariates, *each.time_varying)}
    outcomes = {name for each in studies for name in (*COSTS, LIFE_YEARS, *each.outcomes)}
    others = {name for each in studies for name in (each.name, *each.codes, *each.events, *each.prices)}
    known, labels = arms | covariates | outcomes | others | set(study.scenarios), study.report.labels
    arms_come_from_data = any(each.treatment.column and not each.treatment.compare for each in studies)
    for name in labels:
        is_known = name in known or name.partition(" = ")[0] in covariates or set(name.split("+")) <= arms
        if not (is_known or arms_come_from_data):
            cause = "nothing in the study has this name."
            if close := get_close_matches(name, sorted(known - set(labels)), n=1, cutoff=0.7):
                (at / name).fault(f'{cause} Did you mean "{close[0]}"?')
            else:  # An override may have removed it.
                log.warning("%s: %s The label is not used.", (at / name).path, cause)
    for names in (arms, covariates, outcomes, study.scenarios):
        shown = [labels.get(name, name) for name in names]
        for twice in sorted({each for each in shown if shown.count(each) > 1}):
            at.fault(f'"{twice}" would stand for two things. Give each its own label.')


@dataclass(frozen=True)
class Labels:
    written: Mapping[str, str]

    @classmethod
    def of(cls, run: Mapping[str, Any]) -> "Labels":
        """Return the labels of a row of the table of runs."""
        return cls(json.loads(run["settings"] or "{}").get("report", {}).get("labels", {}))

    def __call__(self, name: str) -> str:
        if name in self.written:
            return self.written[name]
        parts = name.split("+")
        return " + ".join(self.written.get(part, part) for part in parts) if set(parts) & set(self.written) else name

    def level(self, covariate: str, level: str | None, is_flag: bool = False) -> str:
        """Return the label of a covariate's level. A labelled flag needs no "= 1"."""
        plain = f"{covariate} = {level}"
        if plain in self.written:
            return self.written[plain]
        if level is None or (is_flag and level == "1" and covariate in self.written):
            return self(covariate)
        if covariate not in self.written:
            return plain
        return f"{self(covariate)}: {'no' if is_flag and level == '0' else level}"

    def within(self, message: str) -> str:
        """Return one of our own messages, with labels for the arms and covariates that it names."""
        names = r'(?<=arm ")[^"]*(?=")|(?<=stay unlike in ).*(?= in the arm ")|(?<=^Among ).*?(?= = )'
        return re.sub(names, lambda found: self(found[0]), message)

    def beside(self, name: str) -> str:
        """Return the label followed by the name, for text in which the name is needed to find its codes."""
        return name if self(name) == name else f"{self(name)} [{name}]"
