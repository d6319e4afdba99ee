"""Recognises the names that people give their columns."""

import re
import unicodedata
from functools import lru_cache
from itertools import product

from wearout.core import units


def words(name: str) -> list[str]:
    """The lower-case words of a name such as "RunHours_total (h)"."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+", spaced.casefold())


@lru_cache(4096)
def key(name: str) -> str:
    """A name in a form for comparing: without letter case, spaces or punctuation."""
    return "".join(words(name)) or name.strip()


def word_set(names: str) -> frozenset[str]:
    return frozenset(names.split())


# The usual column names for each key of a study, in lower case and without spaces or punctuation.
USUAL = {
    "time": word_set("time t age life lifetime duration ttf tbf timetofailure failuretime runtime mileage odometer"),
    "event": word_set(
        "status event state failed failure fail isfailed hasfailed observed eventobserved outcome result delta fs "
        "eventtype censored iscensored rightcensored suspended issuspended suspension survived running stillrunning "
        "cens censor censoring uncensored notcensored censorship suspensions censoringtype censortype"
    ),
    "count": word_set(
        "count counts quantity qty frequency freq numberofunits unitcount numberinstate nunits nitems nobs anzahl "
        "stückzahl stück menge cantidad pcs occurrences groupsize multiplicity"
    ),
    "entry": word_set("entry entryage entrytime ageatentry truncation lefttruncation entryhours"),
    "lower": word_set("lower lowerbound left from lastgood"),
    "upper": word_set("upper upperbound right to firstfailed"),
    "tested": word_set("tested inspected tests numbertested"),
    "found_failed": word_set("foundfailed failed failures"),
    "failures": word_set("failures numberoffailures failurecount"),
    "exposure": word_set("exposure totaltime totalhours"),
    "asset": word_set(
        "asset assetid assetnum assetno assetnumber equipment equipmentid equipmentno equipmentnumber equnr tag tagno "
        "machine machineid unit unitid serial serialno serialnumber vehicle functionallocation anlage "
        "maschine équipement equipement equipo equipamento máquina maquina macchina"
    ),
    "date": word_set("date datetime timestamp eventdate failuredate orderdate incidentdate reportdate datum"),
    "age": word_set("age meter reading meterreading odometer hourmeter"),
    "installed": word_set(
        "installed installdate installationdate installation dateinstalled installedon commissioned commissioningdate "
        "inservice inservicedate startupdate yearinstalled fitted datefitted fitteddate dateinservice"
    ),
}
ORDER_KINDS = word_set("type ordertype workordertype wotype worktype pmtype maintenancetype activitytype auart")
ASSET_WORDS = word_set(
    "id asset equipment machine tag unit serial vehicle truck pump fan motor valve engine compressor turbine pipe "
    "system aircraft loco locomotive bus car generator transformer boiler crane tractor device sn"
)
JOB_TIME_WORDS = word_set("labour labor actual estimated planned work man downtime down")
WORK_WORDS = word_set("component part text shorttext work order job task failure fault problem cause damage")
# Words for an asset's attributes and operating conditions. Such a column is not a count, a status or an asset's name.
CONDITION_WORDS = word_set(
    "group site plant location area line type model make manufacturer supplier vendor brand batch lot design version "
    "material class category kind size duty load stress temperature temp voltage volts pressure speed humidity shift "
    "side position phase stage treatment environment region cost price component part year"
)
FAILURE_WORDS = word_set(
    "failed failure failures fail fails failing ttf dead deaths died events broken returns cracked rejects rejected"
)
METER_WORDS = word_set("cumulative cum meter hourmeter odometer odo reading smu")
# Programs disagree on whether 1 means failed or censored in a column with one of these names.
AMBIGUOUS_CENSORING_WORDS = word_set("cens censor censoring")
_SURVIVAL_WORDS = word_set("running alive working ok pass passed intact unfailed operating withdrawn withdrawals")
_NUMBER_WORDS = word_set("number no nr num n nb count counts qty quantity of total")
_COUNTED_WORDS = word_set("units items parts pieces pcs specimens samples components devices observations cases obs")
# Names that mark a row as the header. Those that also occur as values in cells are left out.
HEADINGS = frozenset().union(*USUAL.values()) - word_set(
    "censored suspended suspension suspensions survived running failed failure fail t to fitted"
)

_UNITS = {
    **{unit: unit for unit in word_set("cycles kilocycles megacycles kilohours miles km starts demands revolutions")},
    **dict.fromkeys(word_set("kilometres kilometers kms"), "km"),
    **dict.fromkeys(word_set("stunden betriebsstunden heures horas"), "hours"),
    **dict.fromkeys(word_set("tage jours"), "days"),
    "operations": "operations",
    "landings": "landings",
}
_MULTIPLES = word_set("k kilo mega hundred hundreds thousand thousands million millions 100 100s 1000 1000s 000 x1000")


def unit_of_word(word: str) -> str | None:
    """The unit that a word or an abbreviation stands for."""
    unit = units.canonical(word)
    return unit if unit in units.HOURS_IN else _UNITS.get(word.casefold())


def unit_in_name(name: str) -> str | None:
    """The unit that a column's name states, as in "interval_hours" or "Age (h)". None if it states none, or several."""
    name_words = words(name)
    if _MULTIPLES.intersection(name_words) or "per" in name_words:
        return None
    # An abbreviation counts only after a word for time or in brackets: elsewhere "d" or "year" is more often a code or
    # a date, and "min" a minimum.
    spelled_out = [
        word for word in name_words if word in units.HOURS_IN or word in _UNITS or word in ("hrs", "yrs", "hour")
    ]
    abbreviations = (
        name_words[-1:] if len(name_words) > 1 and (name_words[0] in USUAL["time"] or name.endswith((")", "]"))) else []
    )
    named_units = {unit_of_word(word) for word in abbreviations} - {None} or {
        unit_of_word(word) for word in spelled_out
    }
    return named_units.pop() if len(named_units) == 1 else None


def is_time(name: str) -> bool:
    """Whether a name suggests an age or a duration."""
    return key(name) in USUAL["time"] or bool(unit_in_name(name) or (USUAL["time"] - {"t"}).intersection(words(name)))


def has(name: str, wanted: str | frozenset[str]) -> bool:
    """Whether a name contains one of these words."""
    return not (word_set(wanted) if isinstance(wanted, str) else wanted).isdisjoint(words(name))


def core_name(name: str) -> str:
    """A heading without its unit, punctuation or words such as "age" and "number": "Start age (h)" gives "start"."""
    if len(name_words := words(name)) == 2 and name_words[1] in ("in", "out") and is_time(name_words[0]):
        return "start" if name_words[1] == "in" else "end"
    core_words = [
        word for word in words(name) if word not in ("time", "times", "age", "ages", "at", "in", "the", "value")
    ]
    core_words = [word for word in core_words if word not in _NUMBER_WORDS] if len(core_words) > 1 else core_words
    return "".join([word for word in core_words if not unit_of_word(word)] or core_words)


def says_survival(name: str) -> bool:
    """Whether a name refers to assets that did not fail, as "censorship" and "No. suspended" do."""
    stems = [word for word in words(name) if word.startswith(("censor", "rightcensor", "susp", "surviv"))]
    return (
        bool(set(stems) - AMBIGUOUS_CENSORING_WORDS)
        or has(name, _SURVIVAL_WORDS)
        or key(name) in ("iscensored", "inservice")
    )


def is_count(name: str) -> bool:
    """Whether a name can only mean the number of assets that a row stands for."""
    name_words = set(words(name.split("(")[0].replace("#", " number ")))
    if key(name.split("(")[0]) in USUAL["count"]:
        return True
    nouns = name_words - _NUMBER_WORDS - {"in", "state", "group"}
    if name_words & {"count", "qty", "quantity"} and nouns <= {"unit", "item", "part", "row"}:
        return True
    # "No. of pumps" counts them, and "Pump no." names one.
    plural = all(word in _COUNTED_WORDS or (word[-1] == "s" and word[:-1] in ASSET_WORDS) for word in nouns)
    return bool(name_words & _NUMBER_WORDS and plural and (nouns or name_words & {"state", "group"}))


def is_asset(name: str) -> bool:
    """Whether a name suggests a column that identifies the asset."""
    name_words = set(words(name))
    return key(name) in USUAL["asset"] | {"sn"} or bool(
        name_words & ASSET_WORDS and name_words <= ASSET_WORDS | {"no", "nr", "num", "number", "name", "code", "ref"}
    )


def is_kind(name: str) -> bool:
    """Whether a name suggests the type of a work order or of an event."""
    return key(name) in USUAL["event"] | ORDER_KINDS | {"reason", "removalreason"}


def consonants(word: str) -> str:
    """A word's first letter and consonants, which abbreviations and related languages tend to keep.

    For example, "cnsr", "censuré" and "censored" all give a result that starts with "cnsr".
    """
    ascii_word = unicodedata.normalize("NFKD", word.casefold()).encode("ascii", "ignore").decode()
    return re.sub(r"(.)\1", r"\1", ascii_word[:1] + re.sub("[aeiouy]", "", ascii_word[1:]))


def resembles(name: str, *stems: str) -> bool:
    """Whether some word of a name has the consonants of one of these stems, and at most two more."""
    pairs = product(map(consonants, words(name)), map(consonants, stems))
    return any(word.startswith(stem) and len(word) <= len(stem) + 2 for word, stem in pairs)


def is_shipped(name: str) -> bool:
    """Whether a name suggests the number of assets shipped, as in a warranty chart."""
    shipped = has(name, "shipped shipments shipment sold sales produced delivered")
    shipped = (
        shipped
        or (has(name, "built") and has(name, _NUMBER_WORDS | _COUNTED_WORDS))
        or key(name) in ("shipqty", "volume")
    )
    return shipped and not has(name, "date month week period quarter year")
