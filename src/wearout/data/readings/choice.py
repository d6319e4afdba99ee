"""Chooses among interpretations of a file: adopts a clearly better one, asks about ties, warns of the rest."""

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

# Each tuple holds the functions that propose mutually exclusive readings of one aspect of the file. The aspects are
# decided in order, since later ones depend on earlier ones.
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
    """An interpretation of the file, with the alternatives (rivals) that were adopted and those still in doubt."""

    reading: Reading
    found: dict[str, str]  # the columns that were chosen automatically, by key
    keys: KeyChanges  # the settings added to the study to get this reading
    taken: tuple[RivalReading, ...] = ()
    passed_over: tuple[tuple[RivalReading, RivalReading], ...] = ()  # pairs of a rival and the one that beat it
    doubts: tuple[RivalReading, ...] = ()  # rivals not adopted, but plausible enough for a warning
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
    """Compares interpretations of a file, by reading it again with the settings that each one implies."""

    spec: DataSpec
    rows: Sheet  # the rows that the study selects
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
        for rival in _group_by_column(choice.doubts):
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
        """Read the file with these settings, then adopt better-scoring rival readings until there are no more."""
        choice = _Choice(*self._reading(keys), keys)
        while (next_choice := self._take_next_rival(choice)).taken != choice.taken:
            choice = next_choice
        return next_choice

    def _take_next_rival(self, choice: _Choice) -> _Choice:
        """Adopt the first rival reading that scores high enough. If none does, record the doubtful or tied ones."""
        evidence, doubts = self._evidence(choice), list[RivalReading]()
        # A lower score is enough if the headings gave no reading, or gave one that has been overruled.
        headings_failed = isinstance(choice.reading, InputError) or bool(choice.taken)
        threshold = LIKELY if headings_failed else LIKELIER
        for finders in _QUESTIONS:
            rivals = _ranked_rivals(evidence, finders)
            has_strong_rival = bool(rivals) and rivals[0].score >= threshold
            usable_rivals = [
                rival for rival in rivals[:_MAX_SHOWN] if has_strong_rival and self._is_usable(rival, choice, evidence)
            ]
            if not usable_rivals or usable_rivals[0].score < threshold:
                doubts += rivals
                continue
            close_rivals = [rival for rival in usable_rivals if usable_rivals[0].score - rival.score < MIN_LEAD]
            best, *tied_rivals = [rival for rival in close_rivals if self._can_be_read(choice, rival)] or close_rivals[
                :1
            ]
            if tied_rivals or not (headings_failed or best.score >= CLEAR):
                return replace(
                    choice, close=tuple(_with_taken_keys(choice.taken, rival) for rival in (best, *tied_rivals))
                )
            others = [rival for rival in usable_rivals if rival is not best]
            keys = choice.keys | best.keys
            runners_up = [
                rival for rival in others if best.score - rival.score <= LIKELY and self._can_be_read(choice, rival)
            ]
            passed_over = (*choice.passed_over, *((rival, best) for rival in runners_up))
            return _Choice(*self._reading(keys), keys, (*choice.taken, best), passed_over)
        substitutes = [self._substitute(winner, choice.taken, rival) for rival, winner in choice.passed_over]
        return replace(choice, doubts=(*substitutes, *(_with_taken_keys(choice.taken, rival) for rival in doubts)))

    def _substitute(self, winner: RivalReading, taken: tuple[RivalReading, ...], rival: RivalReading) -> RivalReading:
        """The rival reading that lost to `winner`, with the settings of the other adopted readings added.

        Those adopted after the winner are left out if the file cannot be read with them.
        """
        place = taken.index(winner)
        combined_rival = _with_taken_keys(taken[:place] + taken[place + 1 :], rival)
        return (
            combined_rival
            if isinstance(self._reading(combined_rival.keys)[0], Log)
            else _with_taken_keys(taken[:place], rival)
        )

    def _can_be_read(self, choice: _Choice, rival: RivalReading) -> bool:
        return isinstance(self._reading(choice.keys | rival.keys)[0], Log)

    def _evidence(self, choice: _Choice) -> FileEvidence:
        taken = choice.reading.columns if isinstance(choice.reading, Log) else choice.found
        return FileEvidence(self.rows, with_keys(self.spec, choice.keys), choice.reading, taken, self.side_file)

    def _is_usable(self, rival: RivalReading, choice: _Choice, evidence: FileEvidence) -> bool:
        """Whether a rival reading overrides none of the study's settings, and gives a different result or error."""
        stated_values = {key: getattr(evidence.spec, key, None) for key in rival.keys}
        if rival.remedy or any(value not in (None, [], rival.keys[key]) for key, value in stated_values.items()):
            return False
        if all(value == rival.keys[key] for key, value in stated_values.items()) or rival in choice.taken:
            return False
        present_reading = choice.reading
        rival_reading = self._reading(choice.keys | rival.keys)[0]
        if isinstance(rival_reading, Log):
            differs = isinstance(present_reading, InputError) or _fingerprint(rival_reading) != _fingerprint(
                present_reading
            )
            return differs and rival_reading.observations.failures > 0
        # If a clear rival runs into an error, that error is the file's real fault, so it is the one to report.
        gets_further = (
            str(rival_reading) != str(present_reading)
            if isinstance(present_reading, InputError)
            else rival.score >= CLEAR
        )
        return rival_reading.code != "keys-clash" and gets_further


def _ranked_rivals(evidence: FileEvidence, finders: tuple[RivalFinder, ...]) -> list[RivalReading]:
    """The rivals that score at least POSSIBLE, the highest first."""
    rivals = (rival for find in finders for rival in find(evidence) if rival.score >= POSSIBLE)
    return sorted(rivals, key=lambda rival: -rival.score)


def _with_taken_keys(taken: tuple[RivalReading, ...], rival: RivalReading) -> RivalReading:
    """The rival reading, with the settings of the readings already adopted added to its own.

    The user is shown them all, since setting only some may stop the others from being detected.
    """
    earlier_keys = {
        key: value for earlier_rival in taken for key, value in earlier_rival.keys.items() if key not in rival.keys
    }
    return replace(rival, keys=rival.keys | earlier_keys)


def _group_by_column(rivals: Iterable[RivalReading]) -> list[RivalReading]:
    """The rivals by falling score, with those about one column together."""
    ranked_rivals = sorted(rivals, key=lambda rival: -rival.score)
    columns = [rival.column for rival in ranked_rivals]
    return sorted(ranked_rivals, key=lambda rival: columns.index(rival.column))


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
