"""What the command line says of its flags: the few that most users need, the rest by topic, and flags in messages."""

import re
import textwrap
from collections.abc import Sequence

from wearout.core.errors import InputError, suggestion
from wearout.core.key_mentions import with_keys_renamed
from wearout.core.notices import Notice
from wearout.data.spec import FileSpec
from wearout.workflows.flags import Flag

_OF_A_LOG = "time event failed group family time_unit"
_COSTS = "--planned-cost 1500 --failure-cost 14000"
# By command: the flags that its help explains, and an example. A command that is not here shows its decision's keys.
_MAIN_FLAGS = {
    "plan": (
        "failed renewed installed observed_until downtime_cost costs intervals asset cost group group_words min_cost",
        'export.xlsx --failed Breakdown --renewed Planned --downtime-cost "400 per hour"',
    ),
    "interval": (f"planned_cost failure_cost current horizon renewed pooling {_OF_A_LOG}", f"log.csv {_COSTS}"),
    "proof-test": (
        "target intervals voting common_cause test_error proof_test_coverage overhaul family rate time_unit",
        "tests.csv --family exponential --target 0.01",
    ),
    "standby": (
        f"repair units needed crews start_failure availability_target {_OF_A_LOG}",
        'log.csv --repair "24 hours"',
    ),
    "renewal": (
        "states failure_cost replacement_cost rehabilitation_cost rehabilitation_success discount horizon budget group",
        'grades.csv --states "[1, 2, 3, 4, 5]" --replacement-cost 100 --failure-cost 200 --discount 0.97',
    ),
    "forecast": (f"horizon period service_level backtest_from {_OF_A_LOG}", 'log.csv --horizon "1 year"'),
    "spares": (
        f"lead_time units service_level price holding_rate waiting_cost {_OF_A_LOG}",
        'log.csv --lead-time "8 weeks"',
    ),
    "priorities": (
        "horizon budget fixed_cost cost_by_size size consequence replace_with register repair frailty backtest_from",
        'breaks.csv --register mains.csv --repair minimal --horizon "10 years" --budget 2000000 --fixed-cost 50000',
    ),
    "wear": ("limit installed nominal max_interval risk horizon path reading group time_unit", "walls.csv --limit 6"),
    "monitoring": (
        f"pf_interval inspection_cost planned_cost failure_cost detection current {_OF_A_LOG}",
        f'log.csv --pf-interval "6 weeks" --inspection-cost 25 {_COSTS}',
    ),
    "fit": (f"renewed installed where contains pooling shape {_OF_A_LOG}", "log.csv --family auto"),
    "inspect": ("time event failed renewed asset date installed where sheet time_unit", "export.xlsx"),
}
_TOPIC_OF_PANEL = {"Decision": "question", "Life": "life", "Study": "study", "Reading the log": "columns"}
_KEYS_OF_TOPIC = {
    "file": " ".join(FileSpec.model_fields),
    "orders": "renewed retired routine window_start window_end observed_from observed_until repair merge_within "
    "before_installation unregistered unselected_assets silent_assets",
    "site": "cost downtime group_words min_cost position position_words",
    "borrowing": "b10 mtbf library component learn_from trust",
}
ALL = "all"


def main_flags(command: str, flags: Sequence[Flag]) -> list[Flag]:
    by_name = {flag.name: flag for flag in flags}
    if command not in _MAIN_FLAGS:
        return [flag for flag in flags if flag.panel == "Decision"][:12] or list(flags[:12])
    return [by_name[name] for name in _MAIN_FLAGS[command][0].split() if name in by_name]


def example(command: str) -> str:
    return f"wearout {command} {_MAIN_FLAGS[command][1] if command in _MAIN_FLAGS else 'LOG'}"


def _topic_of(flag: Flag) -> str:
    if flag.panel in ("Life", "Reading the log"):
        for topic, keys in _KEYS_OF_TOPIC.items():
            if flag.path[-1] in keys.split():
                return topic
    if flag.path[-1] in ("register", "renewals", "costs"):
        return flag.path[-1]
    return _TOPIC_OF_PANEL.get(flag.panel) or re.split(r"[ -]+", flag.panel)[-1].lower()


def by_topic(flags: Sequence[Flag]) -> dict[str, list[Flag]]:
    topics: dict[str, list[Flag]] = {}
    for flag in flags:
        topics.setdefault(_topic_of(flag), []).append(flag)
    return topics


def _wrapped(first: str, text: str, indent: int, width: int) -> str:
    return textwrap.fill(
        text, width, initial_indent=first.ljust(indent), subsequent_indent=" " * indent, break_on_hyphens=False
    )


def _explained(spellings: str, text: str, width: int) -> str:
    first = f"  {spellings}  "
    return (
        _wrapped(first, text, 30, width) if len(first) <= 30 else f"{first.rstrip()}\n{_wrapped('', text, 30, width)}"
    )


def _lines_on(flags: Sequence[Flag], width: int) -> list[str]:
    return [
        _explained(", ".join(flag.spellings) + ("" if flag.kind == "switch" else f" {flag.metavar}"), flag.help, width)
        for flag in flags
    ]


def help_text(command: str, summary: str, flags: Sequence[Flag], others: dict[str, str], width: int) -> str:
    """A command's help. `others` has the help of the options that are no study keys, by their spelling."""
    main = main_flags(command, flags)
    lines = [
        f"Usage: wearout {command} LOG [FLAGS]",
        "",
        _wrapped("", summary, 0, width),
        "",
        f"  {example(command)}",
        "",
    ]
    lines += [*_lines_on(main, width), *(_explained(spelling, text, width) for spelling, text in others.items())]
    lines += ["", "More flags, by topic. In place of --help, give --help-on TOPIC to have them explained:"]
    for topic, of_topic in by_topic([flag for flag in flags if flag not in main]).items():
        lines.append(_wrapped(f"  {topic} ", " ".join(" ".join(flag.spellings) for flag in of_topic), 14, width))
    return "\n".join(lines)


def help_on(topic: str, flags: Sequence[Flag], width: int) -> str:
    topics = by_topic(flags)
    if topic != ALL and topic not in topics:
        raise InputError(f"--help-on: there is no topic {topic!r}. {suggestion(topic, [*topics, ALL])}")
    shown = topics if topic == ALL else {topic: topics[topic]}
    return "\n\n".join("\n".join([f"{name}:", *_lines_on(of_topic, width)]) for name, of_topic in shown.items())


def _as_typed(flag: Flag, value: str | None) -> str:
    spelling = flag.spellings[0].partition("/")[0]
    if value is None or (flag.kind == "switch" and value == "true"):
        return spelling
    if flag.kind == "switch" and value == "false":
        return f"--no-{spelling[2:]}"
    if value[0] in "[{":  # single quotes within double ones work in every shell
        return f'''{spelling} "{value.replace('"', "'")}"'''
    return f"{spelling} {value[1:-1] if re.fullmatch(r'.[-0-9A-Za-z_]+.', value) and value[0] == chr(34) else value}"


def in_flags(message: str | InputError, flags: Sequence[Flag], log: str | None) -> str:
    """The message with flags in place of keys. One about another table, such as a repair's log, keeps its keys."""
    text = re.sub(r" Give it as a key, or as the flag \S+", "", str(message))
    is_of_a_side_file = [flag.panel.startswith("Reading --") for flag in flags]
    main_tables = {flag.path[:-1] for flag, is_side in zip(flags, is_of_a_side_file, strict=True) if not is_side}
    path = tuple((message.path or "").split(".")) if isinstance(message, Notice) else ()
    table = tuple(message.table.split(".")) if isinstance(message, Notice) and message.table else ()
    is_of_another_file = isinstance(message, InputError) and message.file not in (None, log)
    subject = re.match(r"(?:\w+\.)?([\w -]+?)(?: \d+)?: ", text)
    own_lives = {flag.name for flag in flags if flag.kind in ("life", "lives")}
    is_of_another_life = bool(subject and re.sub("[ -]", "_", subject[1].lower()) in own_lives)
    is_elsewhere = (
        is_of_another_file or is_of_another_life or not main_tables.issuperset(filter(None, (path[:-1], table)))
    )

    def name(key: str, value: str | None) -> str | None:
        parts = tuple(key.split("."))
        named = [flag for flag in flags if flag.path[-len(parts) :] == parts]
        if len(parts) == 1:
            own = [flag for flag in named if flag.path[:-1] == path[:-1]]
            named = own or [flag for flag in named if flag.path[:-1] in main_tables and not is_elsewhere]
            if isinstance(message, InputError) and message.file and len(named) > 1:
                named.reverse()  # a key of the log, and not the decision's key of the same name
        return _as_typed(named[0], value) if named else None

    return with_keys_renamed(text, name, getattr(message, "key", None))
