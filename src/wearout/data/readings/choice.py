"""Chooses among the readings of a file: takes a clear one, asks between close ones, and warns of the rest."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from wearout.core.errors import InputError
from wearout.core.schema import validated
from wearout.data.files.sheet import Sheet
from wearout.data.log import Log
from wearout.data.readings import ages, assets, calendar, question, statuses, tallies, traits
from wearout.data.readings.evidence import Evidence
from wearout.data.readings.question import Option
from wearout.data.readings.rival import CLEAR, LEAD, LIKELIER, LIKELY, POSSIBLE, Keys, Rival
from wearout.data.spec import DataSpec

Reading = Log | InputError
Judge = Callable[[Evidence], Iterable[Rival]]

# The rivals of one line exclude each other. An earlier line is settled first, since later ones build on it.
_MATTERS: tuple[tuple[Judge, ...], ...] = (
    (assets.ends_of_records,),
    (ages.another_age, ages.two_ages, tallies.tables_of_failures, calendar.dated_rows),
    (assets.the_asset,),
    (statuses.the_status, statuses.reversed_status),
    (tallies.units_in_a_row, tallies.survivors),
    (ages.entry_age,),
    (calendar.service_dates,),
    (traits.asset_traits, statuses.contradictions),
)
_MOST_SHOWN = 4


@dataclass(frozen=True)
class _Outcome:
    reading: Reading
    found: dict[str, str]  # the columns that were taken unasked, by key
    keys: Keys  # added to the study's
    taken: tuple[Rival, ...] = ()
    passed_over: tuple[tuple[Rival, Rival], ...] = ()  # each beside the rival that was taken in its place
    doubts: tuple[Rival, ...] = ()
    close: tuple[Rival, ...] = ()  # too close to choose between


def with_keys(spec: DataSpec, keys: Keys) -> DataSpec:
    """The spec with these keys changed. Columns to ignore are added to those that it has."""
    if not keys:
        return spec
    table = spec.model_dump(exclude_unset=True)
    for path, value in keys.items():
        *file, key = path.split(".")
        home = table[file[0]] if file else table
        if value is None:
            home.pop(key, None)
        else:
            home[key] = [*home.get(key, []), *value] if key == "ignore" else value
    return validated(DataSpec, table)


@dataclass
class Chooser:
    spec: DataSpec
    rows: Sheet  # those that the study selects
    read: Callable[[DataSpec], tuple[Reading, dict[str, str]]]  # also gives the columns that it took unasked
    side_file: Callable[[str], Sheet]
    _read: dict[str, tuple[Reading, dict[str, str]]] = field(default_factory=dict)

    def likeliest(self) -> tuple[Reading, dict[str, str]]:
        """The reading, with one notice for what was taken and one for what is in doubt; or the question to ask."""
        outcome = self._settled({})
        reading = outcome.reading
        if outcome.close:
            options = [self._option(each) for each in outcome.close]
            return question.refusal(self.rows, self.spec, reading, options), outcome.found
        if isinstance(reading, InputError):
            hints = [self._option(each) for each in outcome.doubts[:_MOST_SHOWN]]
            return question.fault(
                self.spec, reading, outcome.taken, [each for each in hints if each.log]
            ), outcome.found
        doubts: list[Option] = []
        for rival in _by_column(outcome.doubts):
            if len(doubts) < _MOST_SHOWN and self._matters(option := self._option(rival), reading):
                doubts.append(option)
        notices = question.notices(self.spec, reading, outcome.taken, doubts)
        # First, since the other warnings may only follow from a wrong reading.
        return replace(reading, notices=(*notices, *reading.notices)), outcome.found

    def _reading(self, keys: Keys) -> tuple[Reading, dict[str, str]]:
        if (name := repr(sorted(keys.items()))) not in self._read:
            self._read[name] = self.read(with_keys(self.spec, keys))
        return self._read[name]

    def _option(self, rival: Rival) -> Option:
        """What the user would get by setting the rival's keys."""
        if rival.remedy:
            return Option(rival, None)
        outcome = self._settled(rival.keys)
        return Option(rival, outcome.reading if isinstance(outcome.reading, Log) and not outcome.close else None)

    @staticmethod
    def _matters(option: Option, log: Log) -> bool:
        if option.log is None:
            return bool(option.rival.remedy) or option.rival.weight >= LIKELY - 1
        return option.log.observations.failures > 0 and _answer(option.log) != _answer(log)

    def _settled(self, keys: Keys) -> _Outcome:
        """The reading with these keys, after every rival that can be taken has been."""
        outcome = _Outcome(*self._reading(keys), keys)
        while (further := self._next(outcome)).taken != outcome.taken:
            outcome = further
        return further

    def _next(self, outcome: _Outcome) -> _Outcome:
        """With the first rival taken that can be; or else with the doubts, or with the rivals to ask about."""
        evidence, doubts = self._evidence(outcome), list[Rival]()
        # Where the headings gave no reading, or one that was overruled, there is none that a likely rival must beat.
        by_values = isinstance(outcome.reading, InputError) or bool(outcome.taken)
        bar = LIKELY if by_values else LIKELIER
        for judges in _MATTERS:
            rivals = _rivals(evidence, judges)
            strong = bool(rivals) and rivals[0].weight >= bar
            usable = [each for each in rivals[:_MOST_SHOWN] if strong and self._is_usable(each, outcome, evidence)]
            if not usable or usable[0].weight < bar:
                doubts += rivals
                continue
            close = [each for each in usable if usable[0].weight - each.weight < LEAD]
            best, *level = [each for each in close if self._reads(outcome, each)] or close[:1]
            if level or not (by_values or best.weight >= CLEAR):
                return replace(outcome, close=tuple(_on_top_of(outcome.taken, each) for each in (best, *level)))
            others = [each for each in usable if each is not best]
            keys = outcome.keys | best.keys
            near = [each for each in others if best.weight - each.weight <= LIKELY and self._reads(outcome, each)]
            passed_over = (*outcome.passed_over, *((each, best) for each in near))
            return _Outcome(*self._reading(keys), keys, (*outcome.taken, best), passed_over)
        instead = [self._in_place_of(winner, outcome.taken, each) for each, winner in outcome.passed_over]
        return replace(outcome, doubts=(*instead, *(_on_top_of(outcome.taken, each) for each in doubts)))

    def _in_place_of(self, winner: Rival, taken: tuple[Rival, ...], rival: Rival) -> Rival:
        """With what was taken after the winner, if that goes with this rival too."""
        place = taken.index(winner)
        whole = _on_top_of(taken[:place] + taken[place + 1 :], rival)
        return whole if isinstance(self._reading(whole.keys)[0], Log) else _on_top_of(taken[:place], rival)

    def _reads(self, outcome: _Outcome, rival: Rival) -> bool:
        return isinstance(self._reading(outcome.keys | rival.keys)[0], Log)

    def _evidence(self, outcome: _Outcome) -> Evidence:
        taken = outcome.reading.columns if isinstance(outcome.reading, Log) else outcome.found
        return Evidence(self.rows, with_keys(self.spec, outcome.keys), outcome.reading, taken, self.side_file)

    def _is_usable(self, rival: Rival, outcome: _Outcome, evidence: Evidence) -> bool:
        """Whether a rival could be taken: it overrules no key, and it leads somewhere."""
        stated = {key: getattr(evidence.spec, key, None) for key in rival.keys}
        if rival.remedy or any(value not in (None, [], rival.keys[key]) for key, value in stated.items()):
            return False
        if all(value == rival.keys[key] for key, value in stated.items()) or rival in outcome.taken:
            return False
        present, other = outcome.reading, self._reading(outcome.keys | rival.keys)[0]
        if isinstance(other, Log):
            differs = isinstance(present, InputError) or _answer(other) != _answer(present)
            return differs and other.observations.failures > 0
        # A fault that a clear rival runs into is the file's own, so it is the one to report.
        gets_further = str(other) != str(present) if isinstance(present, InputError) else rival.weight >= CLEAR
        return other.code != "keys-clash" and gets_further


def _rivals(evidence: Evidence, judges: tuple[Judge, ...]) -> list[Rival]:
    """Those that are worth a word, the weightiest first."""
    found = (rival for judge in judges for rival in judge(evidence) if rival.weight >= POSSIBLE)
    return sorted(found, key=lambda each: -each.weight)


def _on_top_of(taken: tuple[Rival, ...], rival: Rival) -> Rival:
    """With the keys of the rivals that were taken: a study that states some may not get the others unasked."""
    earlier = {key: value for each in taken for key, value in each.keys.items() if key not in rival.keys}
    return replace(rival, keys=rival.keys | earlier)


def _by_column(rivals: Iterable[Rival]) -> list[Rival]:
    """The weightiest first, with those about one column together."""
    ranked = sorted(rivals, key=lambda each: -each.weight)
    columns = [each.column for each in ranked]
    return sorted(ranked, key=lambda each: columns.index(each.column))


def _answer(log: Log) -> tuple[object, ...]:
    """What two readings must share to give the same fit."""
    seen = log.observations
    totals = (seen.exposure, float(seen.weight[seen.failed] @ seen.upper[seen.failed]))
    return seen.units, seen.failures, *(f"{each:.9g}" for each in totals), seen.size is None, seen.repaired_in_place
