"""Completes the study of `wearout plan` and `wo.plan` from the export itself."""

from pathlib import Path
from typing import Any

from wearout.core.errors import InputError
from wearout.core.schema import validated
from wearout.data.columns.roles import named_columns
from wearout.data.files.table import read_table
from wearout.data.log import Log
from wearout.data.orders.proposal import plan_keys
from wearout.data.spec import AUTO_WORDS, DataSpec
from wearout.reports.numbers import listed
from wearout.workflows.inputs import gather

_NEED_COLUMNS = ("group_words", "position_words", "min_cost")  # which the schema asks for before they can be found
_COLUMN_MEANINGS = {
    "asset": "the asset",
    "cost": "the cost",
    "downtime": "the downtime",
    "group": "what names the component",
}
_PROPOSED = {"group_words": "components", "min_cost": "least costs of a change", "position_words": "positions"}


def completed_study(study: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The study with every key that a plan needs, and the keys of the log that were added to it."""
    given = study["life"]["data"]
    gathered, sources = gather({"data": given}, Path())
    spec = validated(DataSpec, {key: value for key, value in gathered["data"].items() if key not in _NEED_COLUMNS})
    spec = spec.model_copy(update={key: given[key] for key in _NEED_COLUMNS if key in given})
    added = plan_keys(read_table(sources[spec.file], spec, named_columns(spec)), spec)
    has_stated_costs = (
        "costs" in study["replacement"] or {"planned_cost", "failure_cost"} <= study["replacement"].keys()
    )
    if not (spec.cost or "cost" in added or has_stated_costs):
        raise InputError(
            f"{sources[spec.file].label}: no column plainly holds each order's cost. Name it with cost, or give a "
            "table of each component's costs with costs.",
            code="column-needed",
            key="cost",
        )
    # The default life has an exact posterior, which spares a sampler for each of some 25 components.
    engine = {"engine": "exact"} if study["life"].keys() == {"data"} else {}
    return engine | study | {"life": study["life"] | {"data": given | added}}, added


def what_was_chosen(added: dict[str, Any], log: Log, study_file: Path) -> list[str]:
    """Sentences on what the user did not state, and on where to change it."""
    columns = [
        f"{' + '.join(map(repr, added[key] if isinstance(added[key], list) else [added[key]]))} as {meaning}"
        for key, meaning in _COLUMN_MEANINGS.items()
        if key in added
    ]
    if "position" in added and "position_words" not in added:
        columns.append(f"{added['position']!r} as the position")
    proposed = [words for key, words in _PROPOSED.items() if added.get(key) == AUTO_WORDS and log.proposed.get(key)]
    sentences = [f"Took {listed(columns)}."] if columns else []
    if proposed:
        sentences.append(
            f'Proposed the {listed(proposed)}. Check them under "How the orders were sorted" in the report. To change '
            f"them, edit {study_file} and run it with --out {study_file.parent}."
        )
    return sentences
