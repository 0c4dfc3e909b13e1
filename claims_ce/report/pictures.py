"""Draws every figure of a release as the bytes of a file, for the report or for a folder of figures."""

import io
import re
import warnings
from pathlib import Path

import matplotlib

from claims_ce.report.figures import FIGURES, draw, is_blank
from claims_ce.report.files import FIGURE, FIGURE_MARK, OutputFolder
from claims_ce.report.lettering import add_fonts
from claims_ce.report.release import Release
from claims_ce.report.wording import NOT_FOR_SHARING
from claims_ce.support.progress import log

_BY_MEASURE = ("cross_check", "subgroups", "scenarios", "robustness")
_FILE_NAME = re.compile(rf"({'|'.join(FIGURES)})(_nbs|_nmb|_\d+)?\.(png|svg|pdf)")
# An SVG keeps its text as text, for the reader's browser to draw with whatever fonts it needs.
_SAVING = {"svg.hashsalt": "claims_ce", "svg.fonttype": "none", "pdf.fonttype": 42}

_METADATA = {
    "png": {"Software": FIGURE_MARK},
    "svg": {"Creator": FIGURE_MARK, "Date": None},
    "pdf": {"Creator": FIGURE_MARK, "CreationDate": None},
}
_NOT_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")  # A level from the data may hold one, and would spoil an SVG.


def curved_outcomes(release: Release) -> list[str]:
    """Return the outcomes that have a curve to show."""
    return release.tables["outcome_curves"].drop_nulls("mean")["outcome"].unique(maintain_order=True).to_list()


def pictures_of(release: Release, kind: str) -> dict[str, bytes]:
    """Return each figure in this format, under a name that is fit for a file: outcomes go by their numbers."""
    variants = {name: {f"{name}_{each}": {"measure": each} for each in ("nbs", "nmb")} for name in _BY_MEASURE}
    variants["outcome"] = {f"outcome_{n}": {"outcome": name} for n, name in enumerate(curved_outcomes(release), 1)}
    pictures, lacking = {}, set()
    for name in (name for name in FIGURES if not is_blank(name, release)):
        for variant, options in variants.get(name, {name: {}}).items():
            with warnings.catch_warnings(), matplotlib.rc_context(_SAVING):  # type: ignore[arg-type]
                warnings.simplefilter("ignore")  # Missing letters are reported once, below.
                ax, stream = draw(name, release, None, pyplot=False, **options), io.BytesIO()
                lacking |= add_fonts(ax)
                if release.counts.is_off:
                    ax.figure.suptitle(NOT_FOR_SHARING, color="#b00020", fontsize=9)
                ax.figure.savefig(stream, format=kind, dpi=200, metadata=_METADATA[kind])  # type: ignore[union-attr]
            pictures[variant] = _NOT_XML.sub(b" ", stream.getvalue()) if kind == "svg" else stream.getvalue()
    if lacking and kind != "svg":
        log.warning(
            "No installed font has the letters %s, so the figures show boxes for them. Install a font that has them, "
            "such as Noto Sans CJK, or use --format svg.",
            " ".join(sorted(lacking)[:20]),
        )
    return pictures


def figure_folder(path: Path) -> OutputFolder:
    return OutputFolder(path, FIGURE, lambda file: bool(_FILE_NAME.fullmatch(file.name)))


def write_figures(release: Release, folder: OutputFolder, kind: str) -> list[Path]:
    return folder.replace({f"{name}.{kind}": content for name, content in pictures_of(release, kind).items()})
