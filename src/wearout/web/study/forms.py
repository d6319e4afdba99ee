"""A form for any table of a study, made from its schema."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from wearout.core.units import UNNAMED, canonical
from wearout.data.spec import FileSpec
from wearout.models.families import BUILT_IN, FAMILIES
from wearout.models.spec import AUTO, LifeSpec
from wearout.web.study import keys, priors, remarks, roles
from wearout.web.study.faults import NEEDED
from wearout.web.study.typed import kind_at, text_of, value_from
from wearout.workflows.flags import choices_of
from wearout.workflows.study import Settings

_PARAMETERS = {name for family in BUILT_IN for name in family.names}
_FAMILIES = {AUTO: "auto: let the log decide"} | {
    each.name: each.name + f" ({each.title})" * (each.title.casefold().replace("-", "") not in ("", each.name))
    for each in BUILT_IN
}
DUE_HORIZON = "replacement.horizon"
_NEED_A_LOG = ("pooling", "at", "effect_sigma")


@dataclass(frozen=True)
class Field:
    key: str
    label: str
    help: str
    text: str
    placeholder: str
    choices: dict[str, str]  # words by value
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
    main: list["Part"] = field(default_factory=list)
    more: list["Part"] = field(default_factory=list)
    add: tuple[str, str, Any] | None = None  # the button that adds a table: its words, the key and the value
    removable: bool = False

    @property
    def more_are_set(self) -> int:
        return sum(
            bool(getattr(each, "text", "") or getattr(each, "name", "") or getattr(each, "main", ""))
            for each in self.more
        )

    @property
    def more_have_errors(self) -> bool:
        return any(each.error for each in parts_of(self.more))


Part = Field | FileField | Form


def parts_of(parts: list[Part]) -> Iterator[Part]:
    for part in parts:
        yield part
        if isinstance(part, Form):
            yield from parts_of(part.main + part.more)


@dataclass(frozen=True)
class Forms:
    study: keys.Table
    faults: Mapping[str, str]
    strict: bool = True  # whether a needed field that is empty is an error yet
    found: Mapping[str, str] = field(default_factory=dict)  # what an empty field comes to, by key
    two_ways: Mapping[str, str] = field(default_factory=dict)  # as in a draft
    emptied: Collection[str] = ()  # as in a draft
    overridden: Mapping[str, str] = field(default_factory=dict)  # what a table of costs does to a key

    def _remark(self, key: str, value: Any, default: str) -> str:
        unit = canonical(str(self.study.get("time_unit") or self.found.get("time_unit") or UNNAMED))
        text, said = self.two_ways.get(key), list[str]()
        if key not in self.faults:
            said += [remarks.on_text(key, text)] if text and value_from(key, text) == value else []
            said += remarks.on_value(key, value, unit)
        if key in self.emptied and value is None and default and key.endswith(("_cost", "revenue")):
            said.append(f"While this is empty, {default} is used.")
        return " ".join(filter(None, [*said, *remarks.on_reach(key, self.study), self.overridden.get(key)]))

    def _label(self, key: str) -> str:
        if key == DUE_HORIZON:
            return "Due list for the next"
        return keys.label_of(key) + ", for subsystems without their own" * remarks.is_shared(key, self.study)

    def field(self, key: str) -> Field:
        info, value, fault = keys.field_at(key), keys.at(self.study, key), self.faults.get(key, "")
        assert info is not None
        text, choices = text_of(key, value), {each: each for each in choices_of(info.annotation)}
        default = text_of(key, info.default) if not info.is_required() and info.default not in ([], {}) else ""
        default = text_of(key, remarks.inherited(key, self.study)) or default
        if kind_at(key) == "switch":
            choices = {"true": "yes", "false": "no"}
        if keys.last(key) == "family":
            logged = keys.at(self.study, keys.joined(keys.parent(key), "data")) is not None
            choices = {name: words for name, words in _FAMILIES.items() if name != ("fixed" if logged else AUTO)}
            text = text or default
        elif choices:
            choices = {"": f"{choices.get(default, default)} (default)" if default else "(default)"} | choices
        if choices and text not in choices:
            choices[text] = text
        uncertain = priors.takes_a_prior(key)
        return Field(
            key,
            self._label(key),
            info.description or "",
            text,
            self.found.get(key) or default.removesuffix(".0"),
            choices,
            "" if fault == NEEDED and not self.strict else fault,
            fault == NEEDED,
            uncertain,
            priors.drawing(key, value) if uncertain and value is not None and not fault else None,
            self._remark(key, value, default.removesuffix(".0")),
        )

    def part(self, key: str) -> Part:
        info, model, value = keys.field_at(key), keys.model_at(key), keys.at(self.study, key)
        assert info is not None
        label, about, fault = self._label(key), info.description or "", self.faults.get(key, "")
        if model is None:
            return self.field(key)
        if issubclass(model, FileSpec):
            return FileField(
                key, label, about, str(keys.table_at(self.study, key).get("file", "")).split("/")[-1], fault
            )
        if keys.holds_many(info):
            each = [keys.joined(key, place) for place in range(len(keys.listed(value)) + 1)]
            tables: list[Part] = [self.form(own, removable=True) for own in each[:-1]]
            return Form(key, label, about, fault, tables, add=(f"Add {keys.label_of(each[-1]).lower()}", each[-1], {}))
        if value is None and not info.is_required():
            return Form(key, label, about, fault, add=(f"Add {label.lower()}", key, {}))
        return self.form(key, removable=not info.is_required())

    def form(self, key: str, *, removable: bool = False) -> Form:
        model, info, table = keys.model_at(key), keys.field_at(key), keys.table_at(self.study, key)
        assert model is not None and info is not None
        main, hidden = list(model.main_keys), {"file"}
        if model is LifeSpec:
            law = FAMILIES.get(str(table.get("family", BUILT_IN[0].name)))
            main = [*["data"] * (key != "life" or "data" not in table), *main, *(law.names if law else ())]
            main += ["pooling"] * ("group" in keys.table_at(table, "data"))
            hidden |= {"data", *(_PARAMETERS | set(_NEED_A_LOG if "data" not in table else ())) - set(table)}
        elif issubclass(model, FileSpec):
            # A role is set above its column, unless it may also be a date or a number.
            columns = set(roles.offered(key)) - {"installed", "observed_from", "observed_until", "at_risk", "size"}
            hidden |= {*columns, "register", "renewals"} - {"covariates", "group"}
        if key == "replacement":
            main += ["policy"] * ("policy" in table) + ["horizon"] * (keys.at(self.study, keys.LOG) is not None)
        main = [name for name in main if name in table or not remarks.is_shared(keys.joined(key, name), self.study)]
        removable |= key == "life" and not keys.needs_life(self.study)
        # A decision's own tables, once it has some, matter more than its other keys.
        main += [name for name in table if name not in (*main, *hidden) and keys.model_at(keys.joined(key, name))]
        if "data" in model.model_fields and model is not LifeSpec:
            main = [name for name in main if name != "data"]
            main, hidden = (
                ([*main, "data", *["sojourns"] * ("sojourns" not in main)] if "data" not in table else main),
                hidden | {"data"},
            )
        more = [name for name in model.model_fields if name not in (*main, *hidden)]
        main_parts, more_parts = (
            [self.part(own) for name in names if keys.field_at(own := keys.joined(key, name))] for names in (main, more)
        )
        about = "" if keys.holds_many(info) else info.description or ""
        return Form(
            key, keys.name_of(key, self.study), about, self.faults.get(key, ""), main_parts, more_parts, None, removable
        )

    def settings(self) -> Form:
        more = [name for name in Settings.model_fields if name not in Settings.main_keys]
        main: list[Part] = [self.field(name) for name in Settings.main_keys]
        return Form("study", "Report", "", self.faults.get("", ""), main, [self.field(name) for name in more])

    def what_if(self, key: str) -> list[Field]:
        """A decision's main keys, and each voting, other cost or fixed time that it has."""
        form = self.form(key)
        main = [each for each in form.main if isinstance(each, Field)]
        others = [each for each in parts_of(form.main + form.more) if isinstance(each, Field) and each not in main]
        votings = []
        for part in keys.subsystems(self.study):
            voting = self.field(keys.joined(part, "voting"))
            is_voted = not (voting.text or voting.placeholder).endswith("oo1")
            votings += [voting.key, *[keys.joined(part, "common_cause")] * is_voted]
        shown = [
            each
            if remarks.is_shared(each.key, self.study)
            else replace(each, label=keys.place_of(each.key, key, self.study))
            for each in others
            if each.error
            or each.key in votings
            or ((each.text or each.key in self.emptied) and each.key.endswith(("_cost", ".value")))
        ]
        return main + shown
