"""Chooses among a file's readings: takes a clear rival, asks between close ones, and warns of the rest."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from wearout.core.errors import InputError
from wearout.core.schema import validated
from wearout.data.files.sheet import Sheet
from wearout.data.log import Log
from wearout.data.readings import ages, assets, attributes, calendar, counts, question, statuses
from wearout.data.readings.evidence import FileEvidence
from wearout.data.readings.question import ReadingOption
from wearout.data.readings.rival import CLEAR, LIKELIER, LIKELY, MIN_LEAD, POSSIBLE, KeyChanges, RivalReading
from wearout.data.spec import DataSpec

Reading = Log | InputError
RivalFinder = Callable[[FileEvidence], Iterable[RivalReading]]

# Each line is one question, whose rivals exclude each other. They are settled in order, since later ones build on
# earlier ones.
_QUESTIONS: tuple[tuple[RivalFinder, ...], ...] = (
    (assets.end_of_record_rivals,),
    (ages.age_rivals, ages.two_age_rivals, counts.failure_table_rivals, calendar.date_rivals),
    (assets.asset_rivals,),
    (statuses.status_rivals, statuses.reversed_status_rivals),
    (counts.count_rivals, counts.suspension_rivals),
    (ages.entry_rivals,),
    (calendar.service_date_rivals,),
    (attributes.attribute_rivals, statuses.contradiction_rivals),
)
_MAX_SHOWN = 4


@dataclass(frozen=True)
class _Choice:
    """A reading, with the rivals that were taken to reach it and those that remain."""

    reading: Reading
    found: dict[str, str]  # the columns that were chosen automatically, by key
    keys: KeyChanges  # added to the study's
    taken: tuple[RivalReading, ...] = ()
    passed_over: tuple[tuple[RivalReading, RivalReading], ...] = ()  # pairs of a rival and the one that beat it
    doubts: tuple[RivalReading, ...] = ()  # worth a warning
    close: tuple[RivalReading, ...] = ()  # rivals too close to choose between


def with_keys(spec: DataSpec, keys: KeyChanges) -> DataSpec:
    """The spec with these keys changed. Columns to ignore are added to those already listed."""
    if not keys:
        return spec
    table = spec.model_dump(exclude_unset=True)
    for path, value in keys.items():
        *file, key = path.split(".")
        section = table[file[0]] if file else table
        if value is None:
            section.pop(key, None)
        else:
            section[key] = [*section.get(key, []), *value] if key == "ignore" else value
    return validated(DataSpec, table)


@dataclass
class ReadingChooser:
    """Tries a file's rival readings by reading it again with each one's keys."""

    spec: DataSpec
    rows: Sheet  # those that the study selects
    read: Callable[[DataSpec], tuple[Reading, dict[str, str]]]  # also returns the columns that it chose automatically
    side_file: Callable[[str], Sheet]
    _cache: dict[str, tuple[Reading, dict[str, str]]] = field(default_factory=dict)

    def likeliest(self) -> tuple[Reading, dict[str, str]]:
        """The likeliest reading, or the error to raise, and the columns that were chosen automatically.

        A log gets a notice of any rivals that were taken or remain in doubt. If rivals are too close to choose between,
        the error asks the user which is right.
        """
        choice = self._settle({})
        reading = choice.reading
        if choice.close:
            options = [self._option(rival) for rival in choice.close]
            return question.ambiguity_error(self.rows, self.spec, reading, options), choice.found
        if isinstance(reading, InputError):
            hints = [self._option(rival) for rival in choice.doubts[:_MAX_SHOWN]]
            return question.error_with_context(
                self.spec, reading, choice.taken, [hint for hint in hints if hint.log]
            ), choice.found
        doubts: list[ReadingOption] = []
        for rival in _grouped_by_column(choice.doubts):
            if len(doubts) < _MAX_SHOWN and self._is_worth_a_warning(option := self._option(rival), reading):
                doubts.append(option)
        notices = question.notices(self.spec, reading, choice.taken, doubts)
        # Put these first, since the other warnings may only follow from a wrong reading.
        return replace(reading, notices=(*notices, *reading.notices)), choice.found

    def _reading(self, keys: KeyChanges) -> tuple[Reading, dict[str, str]]:
        if (name := repr(sorted(keys.items()))) not in self._cache:
            self._cache[name] = self.read(with_keys(self.spec, keys))
        return self._cache[name]

    def _option(self, rival: RivalReading) -> ReadingOption:
        """The rival, with the log that the user would get by setting its keys."""
        if rival.remedy:
            return ReadingOption(rival, None)
        choice = self._settle(rival.keys)
        return ReadingOption(rival, choice.reading if isinstance(choice.reading, Log) and not choice.close else None)

    @staticmethod
    def _is_worth_a_warning(option: ReadingOption, log: Log) -> bool:
        if option.log is None:
            return bool(option.rival.remedy) or option.rival.score >= LIKELY - 1
        return option.log.observations.failures > 0 and _fingerprint(option.log) != _fingerprint(log)

    def _settle(self, keys: KeyChanges) -> _Choice:
        """The reading with these keys, after taking every rival that can be taken."""
        choice = _Choice(*self._reading(keys), keys)
        while (further := self._take_next_rival(choice)).taken != choice.taken:
            choice = further
        return further

    def _take_next_rival(self, choice: _Choice) -> _Choice:
        """Take the first rival that can be taken. If there is none, record the doubts, or the rivals to ask about."""
        evidence, doubts = self._evidence(choice), list[RivalReading]()
        # A lower score is enough if the headings gave no reading, or gave one that has been overruled.
        by_values = isinstance(choice.reading, InputError) or bool(choice.taken)
        threshold = LIKELY if by_values else LIKELIER
        for finders in _QUESTIONS:
            rivals = _ranked_rivals(evidence, finders)
            strong = bool(rivals) and rivals[0].score >= threshold
            usable = [rival for rival in rivals[:_MAX_SHOWN] if strong and self._is_usable(rival, choice, evidence)]
            if not usable or usable[0].score < threshold:
                doubts += rivals
                continue
            close = [rival for rival in usable if usable[0].score - rival.score < MIN_LEAD]
            best, *tied = [rival for rival in close if self._can_be_read(choice, rival)] or close[:1]
            if tied or not (by_values or best.score >= CLEAR):
                return replace(choice, close=tuple(_with_taken_keys(choice.taken, rival) for rival in (best, *tied)))
            others = [rival for rival in usable if rival is not best]
            keys = choice.keys | best.keys
            near = [
                rival for rival in others if best.score - rival.score <= LIKELY and self._can_be_read(choice, rival)
            ]
            passed_over = (*choice.passed_over, *((rival, best) for rival in near))
            return _Choice(*self._reading(keys), keys, (*choice.taken, best), passed_over)
        substitutes = [self._substitute(winner, choice.taken, rival) for rival, winner in choice.passed_over]
        return replace(choice, doubts=(*substitutes, *(_with_taken_keys(choice.taken, rival) for rival in doubts)))

    def _substitute(self, winner: RivalReading, taken: tuple[RivalReading, ...], rival: RivalReading) -> RivalReading:
        """The rival in place of the winner, keeping the rivals taken after the winner if the file then reads."""
        place = taken.index(winner)
        combined = _with_taken_keys(taken[:place] + taken[place + 1 :], rival)
        return combined if isinstance(self._reading(combined.keys)[0], Log) else _with_taken_keys(taken[:place], rival)

    def _can_be_read(self, choice: _Choice, rival: RivalReading) -> bool:
        return isinstance(self._reading(choice.keys | rival.keys)[0], Log)

    def _evidence(self, choice: _Choice) -> FileEvidence:
        taken = choice.reading.columns if isinstance(choice.reading, Log) else choice.found
        return FileEvidence(self.rows, with_keys(self.spec, choice.keys), choice.reading, taken, self.side_file)

    def _is_usable(self, rival: RivalReading, choice: _Choice, evidence: FileEvidence) -> bool:
        """Whether a rival could be taken: it overrules no stated key, and it changes the reading or gets further."""
        stated = {key: getattr(evidence.spec, key, None) for key in rival.keys}
        if rival.remedy or any(value not in (None, [], rival.keys[key]) for key, value in stated.items()):
            return False
        if all(value == rival.keys[key] for key, value in stated.items()) or rival in choice.taken:
            return False
        present = choice.reading
        other = self._reading(choice.keys | rival.keys)[0]
        if isinstance(other, Log):
            differs = isinstance(present, InputError) or _fingerprint(other) != _fingerprint(present)
            return differs and other.observations.failures > 0
        # If a clear rival runs into an error, that error is the file's real fault, so it is the one to report.
        gets_further = str(other) != str(present) if isinstance(present, InputError) else rival.score >= CLEAR
        return other.code != "keys-clash" and gets_further


def _ranked_rivals(evidence: FileEvidence, finders: tuple[RivalFinder, ...]) -> list[RivalReading]:
    """The rivals that score at least POSSIBLE, the highest first."""
    rivals = (rival for find in finders for rival in find(evidence) if rival.score >= POSSIBLE)
    return sorted(rivals, key=lambda rival: -rival.score)


def _with_taken_keys(taken: tuple[RivalReading, ...], rival: RivalReading) -> RivalReading:
    """The rival with the keys of those already taken, since stating only some keys may stop the rest being found."""
    earlier = {
        key: value for earlier_rival in taken for key, value in earlier_rival.keys.items() if key not in rival.keys
    }
    return replace(rival, keys=rival.keys | earlier)


def _grouped_by_column(rivals: Iterable[RivalReading]) -> list[RivalReading]:
    """The rivals by falling score, with those about one column together."""
    ranked = sorted(rivals, key=lambda rival: -rival.score)
    columns = [rival.column for rival in ranked]
    return sorted(ranked, key=lambda rival: columns.index(rival.column))


def _fingerprint(log: Log) -> tuple[object, ...]:
    """Totals that two readings must share to give the same fit."""
    observed = log.observations
    totals = (observed.exposure, float(observed.weight[observed.failed] @ observed.upper[observed.failed]))
    return (
        observed.units,
        observed.failures,
        *(f"{total:.9g}" for total in totals),
        observed.size is None,
        observed.repaired_in_place,
    )
