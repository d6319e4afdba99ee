"""A form for any table of a study, made from its schema."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from wearout.core.units import UNNAMED, canonical
from wearout.data.spec import FileSpec
from wearout.models.families import BUILT_IN, FAMILIES
from wearout.models.families.restated import SIZES
from wearout.models.spec import AUTO
from wearout.web.study import keys, priors, remarks, roles
from wearout.web.study.bench import REPORTS
from wearout.web.study.field_errors import NEEDED
from wearout.web.study.field_text import input_kind_at, text_of, value_from
from wearout.workflows.flags import choices_of
from wearout.workflows.signature import Signature
from wearout.workflows.study import Settings


def _family_label(name: str, title: str) -> str:
    """The family's name, with its title if that says something more."""
    return name if title.casefold().replace("-", "") in ("", name) else f"{name} ({title})"


_PARAMETERS = {name for family in BUILT_IN for name in family.names}
_FAMILY_CHOICES = {AUTO: "auto: let the log decide"} | {
    family.name: _family_label(family.name, family.title) for family in BUILT_IN
}
DUE_HORIZON = "replacement.horizon"
_KEYS_NEEDING_A_LOG = ("pooling", "at", "effect_sigma")


def _borrowing_keys(key: str, table: keys.Table) -> list[str]:
    """Those that a life's form shows first."""
    if sources := [name for name in ("library", "learn_from") if name in table]:
        return [*sources, "component", "trust"]
    if table.keys() & {"component", "trust", "borrowed"}:
        return ["library", "learn_from", "component", "trust"]
    return ["library", "learn_from"] if key == "life" else []


@dataclass(frozen=True)
class Field:
    key: str
    label: str
    help: str
    text: str
    placeholder: str
    choices: dict[str, str]  # the label of each option, by its value
    error: str
    needed: bool
    takes_a_prior: bool
    prior: priors.Drawing | None
    remark: str


@dataclass(frozen=True)
class FileField:
    key: str
    label: str
    help: str
    name: str  # empty until there is a file
    error: str


@dataclass(frozen=True)
class Form:
    key: str
    label: str
    help: str = ""
    error: str = ""
    main: list["FormPart"] = field(default_factory=list)
    more: list["FormPart"] = field(default_factory=list)  # under "More options"
    add: tuple[str, str, Any] | None = None  # the button that adds a table: its words, the key and the value
    removable: bool = False

    @property
    def more_set_count(self) -> int:
        """How many of the parts under "More options" have a value."""
        return sum(
            bool(getattr(part, "text", "") or getattr(part, "name", "") or getattr(part, "main", ""))
            for part in self.more
        )

    @property
    def more_have_errors(self) -> bool:
        return any(part.error for part in all_parts(self.more))


FormPart = Field | FileField | Form


def all_parts(parts: list[FormPart]) -> Iterator[FormPart]:
    """These parts, and those of every form within them."""
    for part in parts:
        yield part
        if isinstance(part, Form):
            yield from all_parts(part.main + part.more)


@dataclass(frozen=True)
class Forms:
    """Builds the forms of one study."""

    study: keys.Table
    field_errors: Mapping[str, str]  # by key
    strict: bool = True  # whether an empty required field is shown as an error
    implied: Mapping[str, str] = field(default_factory=dict)  # the value that an empty field stands for, by key
    two_ways: Mapping[str, str] = field(default_factory=dict)  # ambiguous text as it was typed, such as 1.450, by key
    emptied: Collection[str] = ()  # the keys whose fields the user cleared, which are still shown
    overridden: Mapping[str, str] = field(default_factory=dict)  # remarks on the keys that a table of costs overrides
    reports: Collection[str] = ()  # the names of the bench's saved reports, to learn from

    def _remark(self, key: str, value: Any, default: str) -> str:
        unit = canonical(str(self.study.get("time_unit") or self.implied.get("time_unit") or UNNAMED))
        text, sentences = self.two_ways.get(key), list[str]()
        if key not in self.field_errors:
            sentences += [remarks.on_text(key, text)] if text and value_from(key, text) == value else []
            sentences += remarks.on_value(key, value, unit)
        if key in self.emptied and value is None and default and key.endswith(("_cost", "revenue")):
            sentences.append(f"While this is empty, {default} is used.")
        return " ".join(filter(None, [*sentences, *remarks.on_scope(key, self.study), self.overridden.get(key)]))

    def _label(self, key: str) -> str:
        if key == DUE_HORIZON:
            return "Due list for the next"
        label = keys.label_of(key)
        return f"{label}, for subsystems without their own" if remarks.is_shared(key, self.study) else label

    def field(self, key: str) -> Field:
        info, value, error = keys.field_at(key), keys.at(self.study, key), self.field_errors.get(key, "")
        assert info is not None
        text = text_of(key, value)
        choices = {choice: choice for choice in choices_of(info.annotation)}
        default = text_of(key, info.default) if not info.is_required() and info.default not in ([], {}) else ""
        default = text_of(key, remarks.inherited_value(key, self.study)) or default
        if input_kind_at(key) == "switch":
            choices = {"true": "yes", "false": "no"}
        if key.endswith("learn_from.report"):
            choices = {"": "(none)"} | {f"../{REPORTS}/{name}": name for name in self.reports}
        elif keys.last(key) == "family":
            has_log = keys.at(self.study, keys.join(keys.parent(key), "data")) is not None
            choices = {name: words for name, words in _FAMILY_CHOICES.items() if name != ("fixed" if has_log else AUTO)}
            takes_borrowed_family = keys.table_at(self.study, keys.parent(key)).keys() & {"library", "learn_from"}
            if takes_borrowed_family or keys.last(keys.parent(key)) == "learn_from":
                choices = {"": "that of the source" if takes_borrowed_family else "that of this study"} | choices
            else:
                text = text or default
        elif choices:
            choices = {"": f"{choices.get(default, default)} (default)" if default else "(default)"} | choices
        if choices and text not in choices:
            choices[text] = text
        takes_a_prior = priors.takes_a_prior(key)
        return Field(
            key,
            self._label(key),
            info.description or "",
            text,
            self.implied.get(key) or default.removesuffix(".0"),
            choices,
            "" if error == NEEDED and not self.strict else error,
            error == NEEDED,
            takes_a_prior,
            priors.drawing(key, value) if takes_a_prior and value is not None and not error else None,
            self._remark(key, value, default.removesuffix(".0")),
        )

    def part(self, key: str) -> FormPart:
        """The control for a key: a field, a file, a list of tables, a button that adds a table, or a form."""
        info, model, value = keys.field_at(key), keys.model_at(key), keys.at(self.study, key)
        assert info is not None
        label, help_text, error = self._label(key), info.description or "", self.field_errors.get(key, "")
        if model is None or isinstance(value, str | int | float):  # a P-F interval may be a bare time
            return self.field(key)
        if issubclass(model, FileSpec):
            return FileField(
                key, label, help_text, str(keys.table_at(self.study, key).get("file", "")).split("/")[-1], error
            )
        if keys.is_list(info):
            table_keys = [keys.join(key, place) for place in range(len(keys.as_list(value)) + 1)]
            tables: list[FormPart] = [self.form(table_key, removable=True) for table_key in table_keys[:-1]]
            return Form(
                key,
                label,
                help_text,
                error,
                tables,
                add=(f"Add {keys.label_of(table_keys[-1]).lower()}", table_keys[-1], {}),
            )
        if value is None and not info.is_required():
            return Form(key, label, help_text, error, add=(f"Add {label.lower()}", key, {}))
        return self.form(key, removable=not info.is_required())

    def form(self, key: str, *, removable: bool = False) -> Form:
        """The form of the table at this key, with its fields split into the main ones and the rest."""
        model, info, table = keys.model_at(key), keys.field_at(key), keys.table_at(self.study, key)
        assert model is not None and info is not None
        main, hidden = list(model.main_keys), {"file"}
        if keys.is_life(key):
            family = FAMILIES.get(str(table.get("family", BUILT_IN[0].name)))
            if key != "life" or "data" not in table:
                main.insert(0, "data")
            main += family.names if family else ()
            main += [size for size in SIZES if size in table or (family and size in family.log_sizes)]
            if "group" in keys.table_at(table, "data"):
                main.append("pooling")
            main += _borrowing_keys(key, table)
            if keys.last(key) == "learn_from":  # its log or its report comes first, and its own priors seldom matter
                main = ["data", "report", *(name for name in main if name in table and name not in ("data", "report"))]
            hidden |= {"borrowed", *SIZES, *(() if "trust" in main else ("component", "trust"))}
            hidden |= {"data", *(_PARAMETERS | set(_KEYS_NEEDING_A_LOG if "data" not in table else ())) - set(table)}
        elif issubclass(model, FileSpec):
            # A role is chosen above its column on the Data page, unless it may also be a date or a number.
            columns = set(roles.role_labels_for(key)) - {
                "installed",
                "observed_from",
                "observed_until",
                "at_risk",
                "size",
            }
            hidden |= {*columns, "register", "renewals"} - {"covariates", "group"}
        if key == "replacement":
            if "policy" in table:
                main.append("policy")
            if keys.at(self.study, keys.LOG) is not None:
                main.append("horizon")
            if keys.at(self.study, f"{keys.LOG}.downtime") is not None:
                main.insert(0, "downtime_cost")
            if table.get("policy") == "shutdown":
                main += ["shutdown_every", "next_shutdown"]
        main = [name for name in main if name in table or not remarks.is_shared(keys.join(key, name), self.study)]
        removable |= key == "life" and not keys.needs_life(self.study)
        # Nested tables that exist are always shown.
        main += [name for name in table if name not in (*main, *hidden) and keys.model_at(keys.join(key, name))]
        if "data" in model.model_fields and not keys.is_life(key):
            main = [name for name in main if name != "data"]
            hidden.add("data")
            if "data" not in table:
                main += ["data"] if "sojourns" in main else ["data", "sojourns"]
        more = [name for name in model.model_fields if name not in (*main, *hidden)]
        main_parts, more_parts = (
            [self.part(part_key) for name in names if keys.field_at(part_key := keys.join(key, name))]
            for names in (main, more)
        )
        help_text = "" if keys.is_list(info) else info.description or ""
        return Form(
            key,
            keys.name_of(key, self.study),
            help_text,
            self.field_errors.get(key, ""),
            main_parts,
            more_parts,
            None,
            removable,
        )

    def settings(self) -> Form:
        """The form of the study's top-level keys."""
        more = [name for name in Settings.model_fields if name not in Settings.main_keys]
        main: list[FormPart] = [self.field(name) for name in (*Settings.main_keys, *Signature.model_fields)]
        more_parts: list[FormPart] = [self.field(name) for name in ("sources", *more)]
        return Form("study", "Report", "", self.field_errors.get("", ""), main, more_parts)

    def what_if(self, key: str) -> list[Field]:
        """The fields that can be edited beside the advice.

        They are the decision's main keys, any field with an error, voting arrangements such as 2oo3, other costs and
        fixed times.
        """
        form = self.form(key)
        main = [item for item in form.main if isinstance(item, Field)]
        others = [item for item in all_parts(form.main + form.more) if isinstance(item, Field) and item not in main]
        voting_keys = []
        for subsystem in keys.subsystems(self.study):
            voting = self.field(keys.join(subsystem, "voting"))
            needs_several_channels = not (voting.text or voting.placeholder).endswith("oo1")
            voting_keys.append(voting.key)
            if needs_several_channels:
                voting_keys.append(keys.join(subsystem, "common_cause"))
        extra_fields = [
            item
            if remarks.is_shared(item.key, self.study)
            else replace(item, label=keys.breadcrumb(item.key, key, self.study))
            for item in others
            if item.error
            or item.key in voting_keys
            or ((item.text or item.key in self.emptied) and item.key.endswith(("_cost", ".value")))
        ]
        return main + extra_fields
