"""The names that people give their columns."""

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
    """A name without its case, spaces and punctuation."""
    return "".join(words(name)) or name.strip()


def listed(names: str) -> frozenset[str]:
    return frozenset(names.split())


# By the key of a study that they stand for.
USUAL = {
    "time": listed("time t age life lifetime duration ttf tbf timetofailure failuretime runtime mileage odometer"),
    "event": listed(
        "status event state failed failure fail isfailed hasfailed observed eventobserved outcome result delta fs "
        "eventtype censored iscensored rightcensored suspended issuspended suspension survived running stillrunning "
        "cens censor censoring uncensored notcensored censorship suspensions censoringtype censortype"
    ),
    "count": listed(
        "count counts quantity qty frequency freq numberofunits unitcount numberinstate nunits nitems nobs anzahl "
        "stückzahl stück menge cantidad pcs occurrences groupsize multiplicity"
    ),
    "entry": listed("entry entryage entrytime ageatentry truncation lefttruncation entryhours"),
    "lower": listed("lower lowerbound left from lastgood"),
    "upper": listed("upper upperbound right to firstfailed"),
    "tested": listed("tested inspected tests numbertested"),
    "found_failed": listed("foundfailed failed failures"),
    "failures": listed("failures numberoffailures failurecount"),
    "exposure": listed("exposure totaltime totalhours"),
    "asset": listed(
        "asset assetid assetnum assetno assetnumber equipment equipmentid equipmentno equipmentnumber equnr tag tagno "
        "machine machineid unit unitid serial serialno serialnumber vehicle functionallocation"
    ),
    "date": listed("date datetime timestamp eventdate failuredate orderdate incidentdate reportdate datum"),
    "age": listed("age meter reading meterreading odometer hourmeter"),
    "installed": listed(
        "installed installdate installationdate installation dateinstalled installedon commissioned commissioningdate "
        "inservice inservicedate startupdate yearinstalled fitted datefitted fitteddate dateinservice"
    ),
}
ORDER_KINDS = listed("type ordertype workordertype wotype worktype pmtype maintenancetype activitytype auart")
ASSET_WORDS = listed(
    "id asset equipment machine tag unit serial vehicle truck pump fan motor valve engine compressor turbine pipe "
    "system aircraft loco locomotive bus car generator transformer boiler crane tractor device sn"
)
JOB_TIME_WORDS = listed("labour labor actual estimated planned work man downtime down")
WORK_WORDS = listed("component part text shorttext work order job task failure fault problem cause damage")
# What a unit is or what it bears, which is neither a count, a status nor an asset's name.
CONDITION_WORDS = listed(
    "group site plant location area line type model make manufacturer supplier vendor brand batch lot design version "
    "material class category kind size duty load stress temperature temp voltage volts pressure speed humidity shift "
    "side position phase stage treatment environment region cost price component part year"
)
FAILURE_WORDS = listed(
    "failed failure failures fail fails failing ttf dead deaths died events broken returns cracked rejects rejected"
)
METER_WORDS = listed("cumulative cum meter hourmeter odometer odo reading smu")
# Programs disagree on what 1 means in these.
TWO_WAY_WORDS = listed("cens censor censoring")
_SURVIVAL_WORDS = listed("running alive working ok pass passed intact unfailed operating withdrawn withdrawals")
_NUMBER_WORDS = listed("number no nr num n nb count counts qty quantity of total")
_COUNTED_WORDS = listed("units items parts pieces pcs specimens samples components devices observations cases obs")
HEADINGS = frozenset().union(*USUAL.values()) - listed(
    "censored suspended suspension suspensions survived running failed failure fail t to fitted"
)

_UNITS = {
    **{unit: unit for unit in listed("cycles kilocycles megacycles kilohours miles km starts demands revolutions")},
    **dict.fromkeys(listed("kilometres kilometers kms"), "km"),
    **dict.fromkeys(listed("stunden betriebsstunden heures horas"), "hours"),
    **dict.fromkeys(listed("tage jours"), "days"),
    "operations": "operations",
    "landings": "landings",
}
_MULTIPLES = listed("k kilo mega hundred hundreds thousand thousands million millions 100 100s 1000 1000s 000 x1000")


def unit_named(word: str) -> str | None:
    """The unit that a word or an abbreviation stands for."""
    unit = units.canonical(word)
    return unit if unit in units.HOURS_IN else _UNITS.get(word.casefold())


def unit_in(name: str) -> str | None:
    """The one unit that a column's name states, as in "interval_hours" or "Age (h)"."""
    parts = words(name)
    if _MULTIPLES.intersection(parts) or "per" in parts:
        return None
    # Alone, "d" or "year" is more often a code or a date than a unit, and "min" a minimum.
    whole = [part for part in parts if part in units.HOURS_IN or part in _UNITS or part in ("hrs", "yrs", "hour")]
    short = parts[-1:] if len(parts) > 1 and (parts[0] in USUAL["time"] or name.endswith((")", "]"))) else []
    found = {unit_named(part) for part in short} - {None} or {unit_named(part) for part in whole}
    return found.pop() if len(found) == 1 else None


def is_time(name: str) -> bool:
    return key(name) in USUAL["time"] or bool(unit_in(name) or (USUAL["time"] - {"t"}).intersection(words(name)))


def has(name: str, wanted: str | frozenset[str]) -> bool:
    """Whether a name holds one of these words."""
    return not (listed(wanted) if isinstance(wanted, str) else wanted).isdisjoint(words(name))


def gist(name: str) -> str:
    """A name's key without its unit and its words for a time or a number: "Start age (h)" is "start"."""
    if len(parts := words(name)) == 2 and parts[1] in ("in", "out") and is_time(parts[0]):
        return "start" if parts[1] == "in" else "end"
    plain = [word for word in words(name) if word not in ("time", "times", "age", "ages", "at", "in", "the", "value")]
    plain = [word for word in plain if word not in _NUMBER_WORDS] if len(plain) > 1 else plain
    return "".join([word for word in plain if not unit_named(word)] or plain)


def says_survival(name: str) -> bool:
    """Whether a name speaks of units that did not fail, as "censorship" and "No. suspended" do."""
    stems = [word for word in words(name) if word.startswith(("censor", "rightcensor", "susp", "surviv"))]
    return bool(set(stems) - TWO_WAY_WORDS) or has(name, _SURVIVAL_WORDS) or key(name) in ("iscensored", "inservice")


def is_count(name: str) -> bool:
    """Whether a name can only mean the number of units in a row."""
    parts = set(words(name.split("(")[0].replace("#", " number ")))
    if key(name.split("(")[0]) in USUAL["count"]:
        return True
    counted = parts - _NUMBER_WORDS - {"in", "state", "group"}
    if parts & {"count", "qty", "quantity"} and counted <= {"unit", "item", "part", "row"}:
        return True
    # "No. of pumps" counts them, and "Pump no." names one.
    plural = all(word in _COUNTED_WORDS or (word[-1] == "s" and word[:-1] in ASSET_WORDS) for word in counted)
    return bool(parts & _NUMBER_WORDS and plural and (counted or parts & {"state", "group"}))


def is_asset(name: str) -> bool:
    parts = set(words(name))
    return key(name) in USUAL["asset"] | {"sn"} or bool(
        parts & ASSET_WORDS and parts <= ASSET_WORDS | {"no", "nr", "num", "number", "name", "code", "ref"}
    )


def is_kind(name: str) -> bool:
    """Whether a name speaks of the kind of an order or of an event."""
    return key(name) in USUAL["event"] | ORDER_KINDS | {"reason", "removalreason"}


def consonants(word: str) -> str:
    """What an abbreviation or a related language keeps of a word: cnsr, censuré and censored all start with cnsr."""
    plain = unicodedata.normalize("NFKD", word.casefold()).encode("ascii", "ignore").decode()
    return re.sub(r"(.)\1", r"\1", plain[:1] + re.sub("[aeiouy]", "", plain[1:]))


def resembles(name: str, *stems: str) -> bool:
    """Whether some word of a name has the consonants of one of these stems, and at most two more."""
    pairs = product(map(consonants, words(name)), map(consonants, stems))
    return any(word.startswith(stem) and len(word) <= len(stem) + 2 for word, stem in pairs)


def is_shipped(name: str) -> bool:
    sent = has(name, "shipped shipments shipment sold sales produced delivered")
    sent = (
        sent or (has(name, "built") and has(name, _NUMBER_WORDS | _COUNTED_WORDS)) or key(name) in ("shipqty", "volume")
    )
    return sent and not has(name, "date month week period quarter year")
