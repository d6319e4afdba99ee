"""Runs a study's [compare], and writes its folder."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w
from threadpoolctl import threadpool_limits

from wearout.core.errors import InputError
from wearout.core.schema import validated
from wearout.data.files.source import Source
from wearout.reports.page import Page
from wearout.workflows.comparing.findings import ComparisonFindings, Ratio
from wearout.workflows.comparing.page import page
from wearout.workflows.comparing.ratios import compared, compared_by_group
from wearout.workflows.comparing.sides import Side, before_and_after, side_of
from wearout.workflows.comparing.spec import CompareSpec, ComparisonStudy
from wearout.workflows.folders import swap
from wearout.workflows.folders.packed import PackedReport
from wearout.workflows.folders.stored import COMPARISON
from wearout.workflows.reopening import reopened
from wearout.workflows.result import Result
from wearout.workflows.runner import Options, runner_with
from wearout.workflows.signature import paragraphs_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class LifeComparison(ComparisonFindings):
    """What `wo.compare` returns. Times are in `time_unit`, which is A's.

    Attributes
    ----------
    verdict : {"better", "worse", "mixed", "no-difference", "too-early", "not-independent", "by-group"}
        What can be said of B against A.
    mean_life, b10, replacement, ...
        For each figure and each decision that both have: its values `a` and `b`, the `ratio` of B over A as a
        `Summary`, and the `probability_greater`. That is None if the two share rows.
    ownership
        With prices: each design's `cost_rate`, and which is `cheaper`.
    inputs : list
        The keys in which the two studies differ, each with its `key`, `a` and `b`.
    groups : dict
        For two reports with groups, of which none was named: each one's `verdict`, `mean_life` and `b10`.
    relation : {"independent", "paired", "shared-rows"}

    Examples
    --------
    >>> import wearout as wo
    >>> old, new = (wo.Life.from_draws("weibull", shape=2, scale=scale) for scale in (100, 150))
    >>> round(wo.compare(old, new).b10.ratio.median, 3)
    1.5
    """

    study: dict[str, Any] | None = field(default=None, metadata={"stored": False})  # None for lives from Python
    reports: Mapping[str, PackedReport] = field(default_factory=dict, metadata={"stored": False})  # by their files

    def __getattr__(self, name: str) -> Ratio:
        if name in vars(self).get("decisions", ()):
            return self.decisions[name]
        raise AttributeError(name)

    @cached_property
    def page(self) -> Page:
        if self.study is None:
            return page(self, None)
        signature = validated(ComparisonStudy, self.study)
        of_reports = (paragraphs_of(str(report.record.get("notes") or "")) for report in self.reports.values())
        inherited = dict.fromkeys(f"From a compared report: {text}" for texts in of_reports for text in texts)
        whole = page(self, tomli_w.dumps(self.study))
        return replace(whole, byline=signature.byline, caveats=[*signature.caveats, *inherited])

    def plot(self) -> "Figure":
        """Both survival curves, as a Matplotlib figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> compare("old-report", "new-report").plot().savefig("both.png")  # doctest: +SKIP
        """
        from wearout.reports.figures import figure_of

        return figure_of(self.page)

    def files(self) -> dict[str, bytes]:
        """Every file of its folder, by its path. Not part of the public interface."""
        from wearout.workflows.folders.files import page_files, with_manifest

        files = {"result.json": self.json.encode()} | page_files(self.page)
        if self.study is not None:
            files["study.toml"] = tomli_w.dumps(self.study).encode()
        files |= {place: report.zipped() for place, report in self.reports.items()}
        return with_manifest(files, {"kind": COMPARISON, "seed": self.seed})

    def write(self, folder: "str | os.PathLike[str]") -> Path:
        """Write the comparison's folder, whole or not at all.

        Parameters
        ----------
        folder : str or path
            A new or empty folder, or an earlier comparison. A name that ends in .html gets the page alone.

        Returns
        -------
        pathlib.Path
            Of report.html.

        Examples
        --------
        >>> compare("old-report", "new-report").write("old-and-new")  # doctest: +SKIP
        """
        from wearout.workflows.folders.files import names_a_page, write_page_alone

        if names_a_page(out := Path(folder)):
            return write_page_alone(self.page, out)
        for place in (out.resolve(), *out.resolve().parents):
            if (manifest := swap.manifest_of(place)) and manifest.get("kind") != COMPARISON:
                raise InputError(f"{out}: is or lies in a study's report. Give --out a folder of its own.")
        swap.writable(out)
        swap.put_in_place(self.files(), out)
        return out / "report.html"

    def _repr_html_(self) -> str:
        from wearout.reports.html import fragment

        return fragment(self.page)

    def __repr__(self) -> str:
        return f"<LifeComparison: {self.page.verdicts[0].sentence}>"


def report_at(name: str, folder: Path) -> PackedReport:
    """A report's folder, or a report as a comparison's own folder holds it."""
    path = folder / Path(name.replace("\\", "/"))
    return PackedReport.from_zip(Source.from_path(path, name)) if path.is_file() else PackedReport.from_folder(path)


def _default_names(labels: list[str], groups: list[str | None], names: list[str]) -> list[str]:
    """The groups' names or the folders', whichever tell the two apart."""
    folders = [Path(label).name or label for label in labels]
    if folders[0] == folders[1]:
        folders = labels
    if labels[0] == labels[1]:
        return names if groups[0] else folders
    return [
        f"{folder}: {name}" if group else folder for folder, group, name in zip(folders, groups, names, strict=True)
    ]


def _groups_in_both(a: Result, b: Result, spec: CompareSpec) -> list[str]:
    """Those to compare one by one, where two reports have groups and the study names none."""
    if spec.b is None or spec.group_a is not None or spec.group_b is not None or spec.prices is not None:
        return []
    of_b = {name.casefold() for name, group in b.groups.items() if group.life}
    return [name for name, group in a.groups.items() if group.life and name.casefold() in of_b]


def run_comparison(
    table: Mapping[str, Any], open_report: Callable[[str], PackedReport], options: Options, origin: str = ""
) -> LifeComparison:
    """`open_report` gives the report that `a` or `b` names."""
    study = validated(ComparisonStudy, table, origin)
    spec = study.compare
    labels = [spec.a, spec.b or spec.a]
    first = open_report(labels[0])
    second = first if labels[0] == labels[1] else open_report(labels[1])
    reports = {"inputs/a.zip": first} | ({} if second.files == first.files else {"inputs/b.zip": second})
    options.progress("Opening the reports")
    results = [reopened(report, runner_with(options)) for report in reports.values()]
    file_digests = [frozenset(map(swap.sha256, report.files.values())) for report in (first, second)]

    def named(sides: Sequence[Side], names: Sequence[str]) -> tuple[Side, Side]:
        a, b = (
            replace(side, name=name, digests=digests, updates=(report.record.get("update") or {}).get("earlier"))
            for side, name, report, digests in zip(sides, names, (first, second), file_digests, strict=True)
        )
        return a, b

    options.progress("Comparing")
    with threadpool_limits(1):
        if groups := _groups_in_both(results[0], results[-1], spec):
            names = spec.names or _default_names(labels, [None, None], labels)
            pairs = {
                group: named([side_of(results[0], labels[0], group), side_of(results[-1], labels[1], group)], names)
                for group in groups
            }
            found = compared_by_group(pairs, study.seed, study.title)
        else:
            a = side_of(results[0], labels[0], spec.group_a)
            if spec.split_at is not None:
                a, b = before_and_after(a, spec, study.seed, use_cache=options.use_cache)
                names = spec.names or [a.name, b.name]
            else:
                b = side_of(results[-1], labels[1], spec.group_b)
                names = spec.names or _default_names(labels, [spec.group_a, spec.group_b], [a.name, b.name])
            found = compared(*named([a, b], names), spec.prices, study.seed, study.title)
    keys = spec.model_dump(exclude_none=True, warnings=False) | {"a": "inputs/a.zip", "names": names}
    if spec.b is not None:
        keys["b"] = list(reports)[-1]
    stored = study.model_dump(exclude_none=True, exclude={"compare"}) | {"compare": keys}
    return LifeComparison(**vars(found), study=stored, reports=reports)
