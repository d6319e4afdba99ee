"""The report's text and tables on convergence, and on the comparison with the exact posterior."""

from collections.abc import Mapping
from typing import Any

from wearout.models.description import failed_checks
from wearout.models.families.composite import leaves
from wearout.models.fitted import Fitted
from wearout.models.inference.diagnostics import MAX_R_HAT, MIN_ESS
from wearout.models.posterior import JUMPED, Diagnostics
from wearout.reports.numbers import number
from wearout.reports.page import Block, Bullets, Column, Table

_JUMPS_TEXT = (
    "Where NUTS fell short, its four chains were only a start, and the draws are those of Metropolis jumps from there. "
    "The divergences shown are NUTS's. R-hat and the effective draws are those after the jumps, which must also agree "
    "with importance sampling."
)
_SEVERAL_PEAKS_TEXT = (
    "Where a posterior can have several peaks, the chains start in each that an optimiser finds. If they "
    "fail a check, their draws are moved on by Metropolis jumps between the peaks, and checked again."
)


def qualified_name(path: tuple[str, ...], name: str) -> str:
    """The name prefixed by the failure mode and family in `path`, as in "wear: weibull: shape"."""
    return ": ".join([*path, name])


def _sampling_remarks(diagnostics: Diagnostics) -> list[str]:
    remedy = "Moved every draw by Metropolis jumps" if diagnostics.get("jumped") else "Sampled again"
    remarks = [f"{remedy} after {fault}." for fault in diagnostics.get("resampled", ())]
    if compression := diagnostics.get("compression"):
        remarks.append(
            f"The likelihood's {compression['terms']:,} terms were summed on {compression['kept']:,} weighted ages. "
            f"Over the posterior, that changes the log likelihood by {number(compression['error'], 1)} at most."
        )
    return remarks


def check_blocks(lives: Mapping[str, Fitted]) -> list[Block]:
    """The diagnostics and exact checks of every sampled life."""
    posteriors = [
        (path if label == "life" else (label, *path), leaf.fit.posterior)
        for label, life in lives.items()
        for path, leaf in leaves(life)
        if leaf.fit and leaf.fit.posterior
    ]
    if not posteriors:
        return []
    rows = [
        (
            qualified_name(path, name),
            row["r_hat"],
            row["ess_bulk"],
            row["ess_tail"],
            row["mcse"],
            posterior.diagnostics["divergences"],
        )
        for path, posterior in posteriors
        for name, row in posterior.diagnostics["parameters"].items()
    ]
    engines = {posterior.diagnostics.get("engine", "pymc") for _, posterior in posteriors}
    outcome = "A check failed." if any(map(failed_checks, lives.values())) else "Every check passed."
    method = (
        f"NUTS sampled four chains. They must agree (R-hat at most {MAX_R_HAT}), "
        f"give {MIN_ESS} effective draws and never diverge."
        if "pymc" in engines
        else "The draws come straight from the exact posterior, so they are independent."
        if "exact" in engines and JUMPED not in engines
        else ""
    )
    blocks: list[Block] = [f"{outcome} {method}".strip()]
    if JUMPED in engines:
        blocks.append(_JUMPS_TEXT)
    if any("peaks" in posterior.diagnostics for _, posterior in posteriors):
        blocks.append(_SEVERAL_PEAKS_TEXT)
    if engines - {"pymc", "exact", JUMPED}:
        blocks.append("A family that was only tried was fitted by importance sampling, which has no chains to compare.")
    if remarks := [
        qualified_name(path, text)
        for path, posterior in posteriors
        for text in _sampling_remarks(posterior.diagnostics)
    ]:
        blocks.append(Bullets(remarks))
    headings = ("Parameter", "R-hat", "Bulk ESS", "Tail ESS", "Monte Carlo error of the mean", "Divergences")
    formats: tuple[Any, ...] = (
        None,
        "{:.3f}".format,
        "{:,.0f}".format,
        "{:,.0f}".format,
        lambda value: number(value, 2),
        None,
    )
    if rows:
        blocks.append(
            Table(
                "diagnostics", "Convergence", list(map(Column, headings, zip(*rows, strict=True), formats)), shown=100
            )
        )
    checks = [(path, posterior.exact_check) for path, posterior in posteriors if posterior.exact_check]
    if not checks:
        return [*blocks, "A model of this size has no exact posterior to check the draws against."]
    compared_rows = [
        (
            qualified_name(path, row["parameter"]),
            row["statistic"],
            row["sampled"],
            row["exact"],
            row["errors"],
            abs(row["errors"]) <= check["threshold"],
        )
        for path, check in checks
        for row in check["comparisons"]
    ]
    headings = ("Parameter", "Statistic", "From the draws", "Exact", "Apart, in Monte Carlo errors", "Agrees")
    formats = (None, None, lambda value: number(value, 4), lambda value: number(value, 4), "{:+.1f}".format, None)
    methods = " or ".join(dict.fromkeys(check["method"] for _, check in checks))
    return [
        *blocks,
        f"The posterior was also worked out without {'NUTS' if 'sampling' in methods else 'sampling'}, by {methods}. "
        f"The draws must lie within {checks[0][1]['threshold']:.1f} Monte Carlo errors of it.",
        Table(
            "exact-check",
            "The draws against the exact posterior",
            list(map(Column, headings, zip(*compared_rows, strict=True), formats)),
            shown=24,
        ),
    ]
