"""The names that people give their columns."""

import re
import unicodedata
from functools import lru_cache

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
        "cens censor censoring uncensored notcensored"
    ),
    "count": listed("count counts quantity qty frequency freq numberofunits unitcount numberinstate"),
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
        "inservice inservicedate startupdate yearinstalled"
    ),
}
ORDER_KINDS = listed("type ordertype workordertype wotype worktype pmtype maintenancetype activitytype auart")
ASSET_WORDS = listed(
    "id asset equipment machine tag unit serial vehicle truck pump fan motor valve engine compressor turbine pipe"
)
JOB_TIME_WORDS = listed("labour labor actual estimated planned work man downtime down")
WORK_WORDS = listed("component part text shorttext work order job task failure fault problem cause damage")
# In a column of such a name, 1 and yes mean that the unit did not fail.
SURVIVAL_WORDS = listed("censored suspended suspension survived running alive working")
# Programs disagree on what 1 means in these.
TWO_WAY_WORDS = listed("cens censor censoring")
HEADINGS = frozenset().union(*USUAL.values()) - SURVIVAL_WORDS - listed("failed failure fail suspension t to")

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
