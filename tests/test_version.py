"""Users tell results apart by the version, so it must rise whenever a result can change."""

import re
from pathlib import Path

import pytest
from population import STUDY, canonical
from support import merged

import claims_ce as ce

# The people, their cost, NBS, NMB and its lower limit. If these change, add those of a new version.
ANSWERS = {
    "0.9.0": {
        "augmented": (221, 1_419_466.79, 0.504807, 594.619, -4_857.83),
        "standardization": (221, 1_419_466.79, 0.526488, 2_090.44, -3_786.95),
    },
}


@pytest.mark.parametrize("method", ["augmented", "standardization"])
def test_the_answers_are_those_of_this_version(method):
    results = ce.run(merged(STUDY, analysis={"method": method}), source=canonical())
    found = (results.cohort.height, results.cohort["cost"].sum(), *results.summary()["nbs", "nmb", "nmb_lower"].row(0))
    assert found == pytest.approx(ANSWERS[ce.__version__][method], rel=1e-4), "raise the version"


def test_the_changelog_starts_with_this_version():
    changelog = (Path(__file__).parents[1] / "CHANGELOG.md").read_text()
    assert re.findall(r"(?m)^## (.*)", changelog)[0] == ce.__version__
