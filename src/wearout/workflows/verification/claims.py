"""Everything that a stored report says, as claims that fresh runs can bear out."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from difflib import SequenceMatcher
from typing import Any

from wearout.decisions.registry import DECISIONS
from wearout.workflows.verification.contents import Contents, Entry, Passage, leaves
from wearout.workflows.verification.tolerance import ABSENT, Claim

# These describe one run's sampling or wording, and not its answer.
_OF_ONE_RUN = frozenset((
    "seed", "warnings", "notices", "choices", "assumptions", "diagnostics", "comparisons", "predictive_check",
    "high_pareto_k", "refitted",
))  # fmt: skip
_ON_THE_SAMPLER = "Checks on the inference"
# The versions, and the sampler's second tries.
_OF_THE_MACHINE = re.compile(
    r"Made with (?:[\w']+ [\w.+!]+(?:, |\. ))+The tables are also in tables.xlsx, and the charts in figures/\.|"
    r"(?:(?:[^:]{1,80}: ){0,3}Sampled again after )?(?:(?:[\d#]+ divergences? at a target acceptance of [\d.#]+|"
    r"(?:too few effective draws|a failed exact check) from [\d,#]+ draws?)(?:[;,]? (?:and )?|\.)?)+"
)
_REWEIGHTED = 0.05  # results under other priors rest on few draws, and jump
# Under a budget, a period's quantiles jump by whole jobs. A jump is at most this many standard deviations.
_IN_JOBS = {"low": 5, "median": 2, "high": 5}
Path = tuple[str | int, ...]


def _shown(value: Any) -> str:
    return "absent" if value is ABSENT else json.dumps(value)[:60]


def _number(where: str, value: Any) -> Callable[[Any], str]:
    return lambda now: f"{where} is {_shown(value)} in the report, and {_shown(now)} now."


def _family(path: Path) -> str:
    many = [isinstance(part, int | Entry) or path[at - 1 : at] == ("groups",) for at, part in enumerate(path)]
    return ".".join("*" if one else str(part) for one, part in zip(many, path, strict=True))


def _floor(path: Path, figures: dict[Path, Any]) -> float:
    """A generous Monte Carlo error that is known without more runs."""
    if "due" in path and path[-1] not in ("horizon", "running", "service_level"):
        # A job that falls just within the horizon in one run falls just beyond it in another.
        costs = [figures.get((*path[: path.index("due")], "failure_cost"))]
        costs = costs if costs[0] else [cost for at, cost in figures.items() if at[-1] == "failure_cost"]
        return max(filter(None, costs), default=0.0) if "spend" in path else 1.0
    if path[-2:] == ("predictive", "cost_rate") and figures[path]:
        # It divides by the mean of the mean life, which a few draws can carry far.
        mean, spread = (figures.get((*path[:-2], "mean_life", key)) for key in ("mean", "sd"))
        return float(figures[path] * (min(0.2 * spread / mean, 0.5) if mean and spread else 0))
    spread, low, high = (figures.get((*path[:-1], key)) for key in ("sd", "low", "high"))
    if all(type(each) is float for each in (spread, low, high)):
        assert spread is not None and low is not None and high is not None
        if path[-1] in _IN_JOBS and type(path[-2]) is int and ("renewal", "budget", "runs") in figures:
            return float(_IN_JOBS[str(path[-1])] * spread)
        # A heavy tail makes the sd itself erratic, and the mean with it.
        erratic = spread > 0.4 * (high - low)
        floors = {"sd": float("inf") if erratic else 0.05 * (high - low), "mean": (0.2 if erratic else 0.05) * spread}
        whole = low != high and low % 1 == high % 1 == 0 and path[-1] not in floors  # a quantile of a count
        return float(floors.get(str(path[-1]), 0.02 * (high - low)) + whole)
    if "other_priors" in path and type(figures[path]) is float:
        return _REWEIGHTED * abs(float(figures[path]))
    names = [part for part in path if type(part) is str]
    if names[-1] == "period":
        return 1.0
    return 0.005 if re.search("probabilit|weight|agreement|share", " ".join(names[-2:])) else 0.0


def _of_one_wild_draw(path: Path, figures: dict[Path, Any]) -> bool:
    """One infinite draw in thousands makes a mean infinite, and the rate that divides by it 0."""
    if path[-1] in ("mean", "sd"):
        return figures[path] is None and figures.get((*path[:-1], "high")) is not None
    return path[-2:] == ("predictive", "cost_rate") and figures.get((*path[:-2], "mean_life", "mean"), 0) is None


def _jumpy(stored: Contents) -> dict[float, float]:
    """The figures that move in steps, with their floors, which hold wherever else they are shown."""
    paths = [path for path in stored.figures if "due" in path or "other_priors" in path]
    return {stored.figures[p]: _floor(p, stored.figures) for p in paths if type(stored.figures[p]) in (int, float)}


def of_result(stored: Contents) -> Iterator[Claim]:
    for path, value in stored.figures.items():
        if not _OF_ONE_RUN.isdisjoint(path) or path[-2:] == ("exact_check", "threshold"):
            continue
        if _of_one_wild_draw(path, stored.figures):
            continue
        listed = any(isinstance(part, int | Entry) for part in path)
        yield Claim(
            _family(path),
            value,
            lambda run, path=path: _figure(run, path),  # type: ignore[misc]
            _number(".".join(map(str, path)), value),
            _floor(path, stored.figures),
            exact=path[0] == "log" or path[-2:-1] == ("data",) or path[-1] == "running",
            headline=path[-1] == "interval" and path[-2:-1] in (("replacement",), ("proof_test",)),
            may_tip=listed and (type(value) is not float or "plan" in path or "agreement" in path),
        )


def _figure(run: Contents, path: Path) -> Any:
    """A list whose length depends on the draws may be one entry short."""
    found = run.figures.get(path, ABSENT)
    if found is ABSENT and "cycles" in path and isinstance(place := path[at := path.index("cycles") + 1], int):
        return run.figures.get((*path[:at], place - 1, *path[at + 1 :]), ABSENT)
    return found


def _at(series: Sequence[float], place: int, size: int) -> float:
    """The value that stands as far along a series as `place` does in one of `size`."""
    if len(series) == size:
        return series[place]
    return series[round((place + 0.5) / size * len(series) - 0.5)]


def _paths_by_value(run: Contents) -> dict[float, set[Path]]:
    found = defaultdict(set)
    for path, value in run.figures.items():
        if type(value) is float and len(repr(value)) > 10:
            found[value].add(path)
    return found


def _tables_of(decisions: Iterable[str]) -> tuple[str, ...]:
    return tuple(f"tables/{key.replace('_', '-')}-" for key in decisions)


def _tipped(stored: Contents, fresh: Contents) -> tuple[str, ...]:
    """How the tables of each decision begin whose listed choices differ. Two runs may share those tables by chance."""
    keys = {
        str(path[0])
        for path, value in stored.figures.items()
        if path[0] in DECISIONS and type(value) is not float and fresh.figures.get(path, ABSENT) != value
    }
    return _tables_of(keys)


def _has_near_ties(name: str, stored: Contents, fresh: Contents) -> bool:
    """Whether a decision's long table differs from a fresh one only in the words of a twentieth of its rows."""
    ours, theirs = (each.files[name].splitlines() for each in (stored, fresh))
    if not name.startswith(_tables_of(DECISIONS)) or len(ours) != len(theirs):
        return False
    changed = [(one, other) for one, other in zip(ours, theirs, strict=True) if one != other]
    same_numbers = all(re.findall(rb"[\d.]+", one) == re.findall(rb"[\d.]+", other) for one, other in changed)
    return same_numbers and len(changed) <= len(ours) / 20


def of_tables(stored: Contents, first: Contents, second: Contents) -> Iterator[Claim]:
    """A cell that two fresh runs copy from one field of their result must be a copy of the stored result's."""
    sources = [_paths_by_value(run) for run in (first, second)]
    sentences = {
        Passage(text, "").wording for text in stored.figures.values() if isinstance(text, str) and len(text) > 40
    }
    jumpy, tipped = _jumpy(stored), _tipped(stored, first)
    ordered: dict[Any, list[float]] = {}

    def fresh(run: Contents, name: str, key: Any, place: int, size: int) -> Any:
        if (run, name, key) not in ordered:
            ordered[run, name, key] = (
                sorted(run.sheet_like(name, stored).series.get(key, ())) if name in run.files else []
            )
        return _at(ordered[run, name, key], place, size) if ordered[run, name, key] else ABSENT

    for name in (name for name in stored.files if name.startswith("tables/")):
        if first.files.get(name) == stored.files[name]:
            continue
        fixed = name in first.files and first.files[name] == second.files.get(name) and "predictive" not in name
        near_ties = name in first.files and _has_near_ties(name, stored, first)
        fixed = fixed and not name.startswith(tipped) and not near_ties
        sampler = name.endswith(("diagnostics.csv", "exact-check.csv", "warnings.csv", "predictive-check.csv"))
        known = set(stored.figures.values()) if sampler else set()
        for key, series in stored.sheet(name).series.items():
            words, heading, _ = key
            row = ", ".join(text for _, text in words)[:80]
            if not heading:
                yield _row(name, words, len(series), fixed=fixed, said=sentences, stored=stored)
                continue
            if near_ties:
                continue
            where = f"{name}: {heading!r}" + (f" of {row!r}" if row else "")
            runs = [
                run.sheet_like(name, stored).series.get(key, []) if name in run.files else [] for run in (first, second)
            ]
            copied = set.intersection(
                *({p for v in each for p in by.get(v, ())} for each, by in zip(runs, sources, strict=True))
            )
            copies = {stored.figures.get(path) for path in copied}
            all_copies = bool(runs[0]) and all(sources[0].get(value, set()) & copied for value in runs[0])
            # A share of the draws can always differ by a few of them.
            shares = 0 <= min(series) <= max(series) <= 1 and (
                max(series) > 0.05 or all(v == round(v, 5) for v in series)
            )
            for place, value in enumerate(series if fixed else sorted(series)):
                if value in copies or value in known or (sampler and not runs[0]):
                    continue
                if all_copies and len(series) == 1:
                    said = f"{where} is {value:.6g}, which is not what result.json says."
                    yield Claim(where, value, lambda run: ABSENT, lambda _, said=said: said, exact=True)  # type: ignore[misc]
                elif fixed and runs[0]:
                    now = _at(runs[0], place, len(series))
                    yield Claim(where, value, lambda run, now=now: now, _number(where, value), 1e-3 * abs(value))  # type: ignore[misc]
                elif not fixed:
                    at = (name, key, place, len(series))
                    printed = (
                        Passage(f"{value:g}", "").numbers[:1] if dict(words).get(heading) or value % 1 == 0 else []
                    )
                    share = _REWEIGHTED * abs(value) if "other-priors" in name else 0.005 * shares
                    share = max(share, _inherited(jumpy, value, 0.005 * abs(value))) if "due" in name else share
                    yield Claim(
                        f"{name} {heading}",
                        value,
                        lambda run, at=at: fresh(run, *at),  # type: ignore[misc]
                        _number(where, value),
                        max([share, *(step for _, step in printed)]),
                        may_tip=True,
                    )


def _inherited(jumpy: dict[float, float], value: float, step: float) -> float:
    return jumpy.get(value) or max((floor for each, floor in jumpy.items() if abs(each - value) <= step), default=0.0)


def _row(
    name: str, words: tuple[tuple[str, str], ...], count: int, *, fixed: bool, said: set[str], stored: Contents
) -> Claim:
    """That a table has rows with these words. In one that depends on the draws, each word must be known to it."""

    def found(run: Contents) -> Any:
        if name not in run.files:
            return ABSENT
        series = run.sheet_like(name, stored).series
        if fixed:
            return len(series.get((words, "", 0), ()))
        known = run.sheet_like(name, stored).vocabulary
        return (
            count
            if all(each in known or each[1] in said or _OF_THE_MACHINE.fullmatch(each[1]) for each in words)
            else ABSENT
        )

    row = ", ".join(text for _, text in words)[:100]
    return Claim(
        f"{name} rows", count, found, lambda _: f"{name} has rows that the study does not give: {row!r}.", exact=fixed
    )


def _lists_groups(passage: Passage, run: Contents) -> bool:
    """Whether a fresh run has the passage, but for which groups it lists and in what order."""
    names = sorted((Passage(name, "").wording for name in run.record.get("groups", ())), key=len, reverse=True)
    if not names or ", " not in passage.text:
        return False
    name = f"(?:{'|'.join(map(re.escape, names))})"
    listing = re.compile(f"{name}(?:(?:, | and ){name})+")
    return listing.sub("@", passage.wording) in {listing.sub("@", wording) for wording in run.worded if ", " in wording}


def is_reworded(passage: Passage, run: Contents) -> bool:
    words = passage.wording.split()
    return any(SequenceMatcher(None, words, other.split(), autojunk=False).ratio() >= 0.6 for other in run.worded)


def own_words(stored: Contents) -> list[Passage]:
    """The page's passages, but for those that it quotes from the stored result and study."""
    quoted = {" ".join(text.split()) for text in stored.figures.values() if isinstance(text, str) and len(text) > 20}
    quoted.add(" ".join(stored.files["study.toml"].decode().split()))
    verdicts = stored.document.verdicts
    return [
        passage
        for passage in stored.document.passages
        if passage in verdicts or not (passage.text in quoted or _OF_THE_MACHINE.fullmatch(passage.text))
    ]


def of_page(stored: Contents, *, earlier_code: bool) -> Iterator[Claim]:
    """Its words, and the numbers among them. Earlier code may have worded all but the advice a little differently."""
    known = [abs(value) for value in stored.figures.values() if type(value) in (int, float)]
    p_values = [value for path, value in stored.figures.items() if path[-2:] == ("predictive_check", "p_value")]
    alike, jumpy = defaultdict(list), _jumpy(stored)
    for passage in own_words(stored):
        alike[passage.wording].append(passage)
    for wording, passages in alike.items():
        first = passages[0]
        verdict = first in stored.document.verdicts

        def found(run: Contents, first: Passage = first, verdict: bool = verdict) -> bool:
            if verdict:
                return first.wording in [each.wording for each in run.document.verdicts]
            return (
                first.wording in run.worded or _lists_groups(first, run) or (earlier_code and is_reworded(first, run))
            )

        said = f"report.html says {first.text[:140]!r}, which the study does not give."
        yield Claim(wording, True, found, lambda _, said=said: said, headline=verdict)  # type: ignore[misc]
        for slot in range(len(first.numbers)):
            ranked = sorted(passages, key=lambda each: each.numbers[slot])
            for place, passage in enumerate(ranked):
                value, step = passage.numbers[slot]
                if passage.place == _ON_THE_SAMPLER and any(abs(abs(value) - each) <= step for each in known):
                    continue
                # Ties among small counts make it jump between runs, so it is held to the stored result.
                if "predictive check" in wording and any(abs(value - 100 * each) <= step for each in p_values):
                    continue

                at = (wording, slot, place, len(ranked), value)

                def fresh(run: Contents, at: Any = at) -> Any:
                    wording, slot, place, size, own = at
                    series = sorted(each.numbers[slot] for each in run.worded.get(wording, ()))
                    # Words that the fresh run lacks are judged as words.
                    if not series:
                        return ABSENT if not earlier_code else own
                    now, digit = series[place] if len(series) == size else min(series, key=lambda n: abs(n[0] - own))
                    # The fresh run may give the same figure with fewer digits.
                    return own if abs(now - own) <= digit / 2 else now

                where = f"In report.html, a figure in {passage.text[:100]!r}"
                if passage.place == "What falls due" or re.search("(?i)spares|enough with|prior", passage.text):
                    step += _inherited(jumpy, value, step)
                yield Claim(f"{wording} {slot}", value, fresh, _number(where, value), step, headline=verdict)


def of_what_if(stored: Contents) -> Iterator[Claim]:
    """The numbers from which the page's script draws."""
    series: dict[Contents, dict[str, list[Any]]] = {}

    def of(run: Contents) -> dict[str, list[Any]]:
        if run not in series:
            series[run] = defaultdict(list)
            for path, value in leaves(run.document.what_if or {}):
                series[run][_family(path)].append(value)
        return series[run]

    for family, values in list(of(stored).items()):
        if family == "plannedCost":  # the first release stored it, and no script reads it
            continue
        numbers = sorted(value for value in values if type(value) in (int, float))
        for share in (0.1, 0.5, 0.9) if len(numbers) > 1 else (0.5,) * len(numbers):

            def fresh(run: Contents, family: str = family, share: float = share) -> Any:
                found = sorted(value for value in of(run)[family] if type(value) in (int, float))
                return found[int(share * len(found))] if found else ABSENT

            value = numbers[int(share * len(numbers))]
            yield Claim(f"what-if {family}", value, fresh, _number(f"In report.html, the what-if's {family}", value))
