"""The lives that the Compare step offers, and the study that compares two of them."""

import json
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from wearout.core.errors import InputError
from wearout.web.study.bench import REPORTS, STUDIES, Bench
from wearout.web.study.keys import Table
from wearout.workflows.folders.swap import result_digest

_MOST_GROUPS = 500  # that are offered of one report


@dataclass(frozen=True)
class OfferedLife:
    report: str  # its folder within the bench
    digest: str  # of its result.json, so that a report that is saved again is compared again
    group: str | None
    heading: str  # what the page calls the report

    @property
    def id(self) -> str:
        return json.dumps([self.report, self.group])

    @property
    def name(self) -> str:
        return self.heading if self.group is None else f"{self.heading}: {self.group}"


@lru_cache(maxsize=64)
def _groups(bench: Bench, report: Path, digest: str) -> list[str | None]:
    """Just None if it has no groups. `digest` serves only as part of the cache key."""
    return list(json.loads(bench.read(report / "result.json")).get("groups") or ())[:_MOST_GROUPS] or [None]


def offered(bench: Bench, reports: dict[str, Path]) -> list[OfferedLife]:
    """Each life of these reports, by their headings, and then of the saved studies' reports."""
    saved = (Path(name).stem for name in bench.names_in(STUDIES, ".toml"))
    lives, seen = [], set()
    for heading, folder in [*reports.items(), *((name, Path(REPORTS, name)) for name in saved)]:
        with suppress(InputError, OSError, ValueError, LookupError, TypeError):
            report = bench.path(folder)
            if (digest := result_digest(report)) and digest not in seen:
                place, groups = report.relative_to(bench.root).as_posix(), _groups(bench, report, digest)
                lives += [OfferedLife(place, digest, group, heading) for group in groups]
                seen.add(digest)
    return lives


def study_of(lives: list[OfferedLife], choice: dict[str, str]) -> Table:
    """The study for what the form holds: `a`, `b`, `split_at`, `price_a` and `price_b`."""
    by_id = {life.id: life for life in lives}
    if (a := by_id.get(choice["a"])) is None or (b := by_id.get(choice["b"] or choice["a"])) is None:
        raise InputError("One of these reports is no longer in the bench. Choose again.")
    keys: dict[str, Any] = {"a": a.report, "group_a": a.group}
    if split_at := choice["split_at"].strip():
        if b != a:
            raise InputError("A date splits the lives of A alone. Clear the date, or choose no B.")
        keys["split_at"] = split_at
    elif b == a:
        raise InputError("Choose another life as B, or give a date at which to split A.")
    else:
        names = [a.group, b.group] if a.report == b.report else [a.name, b.name]
        keys |= {"b": b.report, "group_b": b.group, "names": names}
    if any(prices := [choice["price_a"].strip(), choice["price_b"].strip()]):
        if not all(prices):
            raise InputError("Give a price for both, or for neither.")
        keys["prices"] = prices
    return {"title": "A comparison", "compare": keys, "reports": [a.digest, b.digest]}
