"""A file's folder tells what it may import."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "claims_ce"
STAGES = ["support", "study", "ingest", "validate", "cohort", "estimation", "publish", "sharing", "report", "flow"]
ESTIMATION = ["inputs", "models", "core", "uncertainty", "outputs", "methods", "further"]
INGEST = ["layouts", "sources", "formats", "values"]


def imported(folder):
    """What the folder's files import from the package when they run."""
    for file in folder.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(file.read_text())))
        for_types = [node for node in nodes if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"]
        skipped = {id(node) for block in for_types for node in block.body}
        yield from (node.module for node in nodes if isinstance(node, ast.ImportFrom) and id(node) not in skipped)


@pytest.mark.parametrize(
    ("parent", "layers"), [("claims_ce", STAGES), ("claims_ce.ingest", INGEST), ("claims_ce.estimation", ESTIMATION)]
)
def test_no_layer_imports_a_later_one(parent, layers):
    for place, layer in enumerate(layers):
        modules = set(imported(PACKAGE.parent.joinpath(*parent.split("."), layer)))
        later = tuple(f"{parent}.{each}" for each in layers[place + 1 :])
        assert modules and not {module for module in modules if module.startswith(later)}, layer


def test_estimation_knows_nothing_of_claims():
    earlier = tuple(f"claims_ce.{stage}" for stage in ("ingest", "validate", "cohort"))
    assert not [module for module in imported(PACKAGE / "estimation") if module.startswith(earlier)]
