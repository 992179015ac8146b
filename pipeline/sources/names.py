"""The names that people give their columns, and the units that they write in them."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Mapping
from functools import lru_cache

from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.settings.sources import SourceKind

Stated = Mapping[str, str | list[str]]  # the `columns` setting
Recogniser = Callable[[str], bool]  # whether a cell is the name of a column that we know
# For each of our columns, lists of names from the surest to the least sure. A name in an earlier
# list wins; two names in one list are a tie, which the user must resolve.
Names = Mapping[str, list[set[str]]]

_FILLERS = {"of", "the", "at", "on", "in", "to"}
_SPELLINGS = {
    **dict.fromkeys(["no", "nr", "num", "nbr"], "number"),
    "dt": "date",
    "qty": "quantity",
    "amt": "amount",
    "odo": "odometer",
    "mfg": "manufacture",
}
CURRENCY_CODES = {"usd", "eur", "gbp", "chf", "cad", "aud", "jpy", "cny", "inr", "sek"}
_UNITS = {
    "mi": "mi mile miles",
    "km": "km kms kilometer kilometers kilometre kilometres kilometerstand",
    "hours": "h hr hrs hour hours",
    "cycles": "cycle cycles",
    "days": "day days",
    "weeks": "week weeks",
    "months": "month months",
    "years": "year years",
    "minutes": "min mins minutes",
}
_UNIT_OF = {word: unit for unit, spellings in _UNITS.items() for word in spellings.split()}


@lru_cache(maxsize=1 << 14)
def words(name: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).replace("#", " number ")
    plain = "".join(
        char for char in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(char)
    )
    return tuple(re.findall(r"[^\W_]+", plain.casefold()))


def name_key(name: str) -> str:
    """A name's letters and digits: the same for "Sale Date", "sale_date" and "SaleDate"."""
    return "".join(words(name))


def _keys(name: str) -> set[str]:
    """The keys of a header: whole, and without its remarks, units, fillers and abbreviations."""
    if len(name) > 100:
        return set()
    plain = " ".join(words(re.sub(r"[(\[].*?[)\]]", " ", name)))
    bare = plain.replace("in service", "inservice").split()  # which is not the date of a service
    bare = [_SPELLINGS.get(word, word) for word in bare if word not in _FILLERS | CURRENCY_CODES]
    unitless = [word for word in bare if _UNIT_OF.get(word) not in ("mi", "km", "hours", "cycles")]
    return {name_key(name), "".join(bare), "".join(unitless)} - {""}


def unit_named(name: str) -> str | None:
    """The unit that a header or a setting names. Of two, as in "Miles (km)", the last."""
    return next((_UNIT_OF[word] for word in reversed(words(name)) if word in _UNIT_OF), None)


def listed(names: str) -> set[str]:
    return {name_key(name) for name in names.split(",")}


def _joined(names: str, forms: str) -> set[str]:
    return {form.format(name) for name in listed(names) for form in forms.split()}


def _dated(events: str) -> set[str]:
    return _joined(events, "{}date date{} {}month month{} {}datetime {}timestamp")


def _numbered(things: str) -> set[str]:
    return _joined(things, "{} {}id {}number")


_UNIT_ID = [
    _numbered("vin, serial, chassis") | listed("sn, unit number, unit serial, seriennummer"),
    _numbered("unit, vehicle, machine, asset, device, equipment") | listed("vehicle vin"),
]
_IN_SERVICE = [
    _dated("in service, warranty start, service start, commissioning, commissioned, activation")
    | listed("in service, isd, warranty start, commissioned"),
    _dated("sale, sales, sold, retail, purchase, delivery, delivered, registration, registered")
    | _dated("install, installed, installation, first registration")
    | listed("sold, delivered, registered, installed, purchased, verkaufsdatum"),
    _dated("ship, shipped, shipment, shipping") | listed("shipped"),
]
_MILEAGE = [
    listed("odometer, odometer reading, miles, mi, km, kms, kilometers, kilometres, milage")
    | listed("failure mileage, mileage failure, repair mileage, mileage repair, odometer repair")
    | listed("odometer failure, miles failure, km failure, kilometerstand, distance, usage"),
    listed("hours, operating hours, engine hours, run hours, hour meter, meter reading, cycles"),
]
_BUILT = [
    _dated("build, built, production, prod, produced, assembly")
    | _dated("manufacture, manufactured, manufacturing")
    | listed("built, produced, manufactured, produktionsdatum")
]
_COVER = "warranty, cover, coverage, guarantee"
_QUANTITY = listed("count, units, number units, pieces, pcs, menge, anzahl")


_USUAL_NAMES: dict[SourceKind, Names] = {
    "sales": {
        "unit_id": [*_UNIT_ID, listed("id")],
        "sale_date": [*_IN_SERVICE, _dated("start, min") | listed("first seen, date, month")],
        "build_date": _BUILT,
        "end_date": [
            _dated("retired, retirement, scrap, scrapped, out of service, decommissioned")
            | _dated("end service, service end, disposal")
            | listed("retired, scrapped, left service, decommissioned"),
            _dated("max") | listed("last seen"),
        ],
        "quantity": [
            _QUANTITY
            | listed("units sold, quantity sold, sales quantity, units shipped, volume")
            | listed("quantity shipped, ship quantity, shipments, sales volume")
        ],
        "warranty_months": [
            _joined(_COVER, "{}months {}termmonths {}periodmonths {}lengthmonths months{}"),
            _joined(_COVER, "{}years {}termyears {}periodyears {}lengthyears years{}"),
        ],
        "warranty_mileage": [_joined(_COVER, "{}mileage {}miles {}km {}hours {}mileagelimit")],
        "warranty_end": [
            _joined(_COVER, "{}end {}expiry {}expiration {}expires {}until end{}")
            | _joined(_COVER, "{}enddate {}expirydate {}expirationdate")
        ],
    },
    "claims": {
        "claim_id": [
            _numbered("claim, warranty claim") | listed("claim ref, claim reference"),
            _numbered("rma, ro, repair order, work order, case, ticket"),
        ],
        "unit_id": _UNIT_ID,
        "sale_date": _IN_SERVICE,
        "repair_date": [
            _dated("repair, repaired") | listed("repaired, reparaturdatum"),
            _dated("failure, fail, failed, breakdown, incident, first fail")
            | listed("failed, first fail, first failure"),
            _dated("service, ro, ro open, repair order, return, returned") | listed("returned"),
        ],
        "report_date": [
            _dated("report, reported, received, submitted, submission, filed")
            | _dated("claim received, claim submitted")
            | listed("reported, received, submitted, filed"),
            _dated("claim, entry, entered"),
            _dated("submit, claim submit, receipt, receive, filing, lodged, notified, notification")
            | listed("eingangsdatum, meldedatum"),
        ],
        "mileage": _MILEAGE,
        "failure_mode": [
            listed("mode, causal part, failed part, failed component, causal part name"),
            listed("causal part number, failure code, fault code, defect code, failure type")
            | listed("failure, fault, defect, cause, failure cause, root cause"),
            listed("component, part, part name"),
            listed("part number"),
        ],
        "cost": [
            listed("total cost, claim cost, repair cost, warranty cost, claim amount, costs")
            | listed("total amount, amount paid, paid amount, claim total, cost total, kosten"),
            listed("amount, total, paid"),
        ],
        "quantity": [
            _QUANTITY
            | listed("returns, failures, number claims, claim count, claims, n claims, repairs")
            | listed("quantity returned, units returned, units failed, quantity failed")
        ],
        "failed": [],  # which flags.py finds by its values
        "build_date": _BUILT,
        "currency": [listed("currency code, curr, ccy, cost currency, claim currency, wahrung")],
        "comment": [
            _joined("technician, tech, customer, dealer, repair, claim", "{}comment {}comments")
            | _joined("problem, failure, repair, fault, claim, complaint", "{}description")
            | listed("comments, remark, remarks, notes, narrative, verbatim, complaint")
            | listed("customer complaint, technician notes, bemerkung, kommentar"),
            listed("description, note, text"),
        ],
    },
    "readings": {
        "unit_id": _UNIT_ID,
        "reading_date": [
            _dated("reading, read, odometer, inspection, service, visit"),
            listed("date, timestamp"),
        ],
        "mileage": [*_MILEAGE, listed("reading")],
    },
}
SOURCE_NAMES: dict[SourceKind, Names] = {
    kind: {ours: [{name_key(ours)}, *others] for ours, others in names.items()}
    for kind, names in _USUAL_NAMES.items()
}
# Taken for a date only in a file that has no closer one.
PERIOD_NAMES = {
    "sale_date": [
        _joined("sale, sales, sold, ship, shipment, delivery, in service, registration", forms)
        | {period}
        for period, forms in (("quarter", "{}quarter quarter{}"), ("year", "{}year year{}"))
    ],
    "build_date": [
        _joined("build, built, production, manufacture", forms)
        for forms in ("{}quarter quarter{}", "{}year year{}")
    ],
}
# The columns of the rows that are made from a Nevada chart.
CHART_HEADERS = {
    "sales": ["sale_date", "quantity"],
    "claims": ["sale_date", "repair_date", "quantity"],
}
MILEAGE_UNIT_NAMES = [_joined("mileage, odometer, distance", "{}unit {}units {}uom")]


def is_vague(name: str) -> bool:
    """Whether a name often means something else, so that the user is told when it is taken."""
    dates = _dated("ship, shipped, shipment, shipping, start, min, max, service")
    others = listed("date, month, shipped, first seen, last seen, hours, total, id")
    return name_key(name) in dates | others


def as_list(names: str | list[str]) -> list[str]:
    """The columns that a setting names: none, one or several."""
    return list(filter(None, [names] if isinstance(names, str) else names))


def recogniser(names: Names, stated: Stated) -> Recogniser:
    known = {key for lists in names.values() for keys in lists for key in keys}
    known |= {name_key(name) for theirs in stated.values() for name in as_list(theirs)}
    return lambda cell: not known.isdisjoint(_keys(cell))


def candidates(header: list[str], lists: list[set[str]], taken: set[int]) -> list[list[int]]:
    """The positions, other than `taken`, that fit each list of names that any column fits."""
    keys = {at: _keys(name) for at, name in enumerate(header) if at not in taken}
    found = []
    for names in lists:
        if fitting := [at for at in keys if keys[at] & names]:
            found.append(fitting)
            keys = {at: keys[at] for at in keys if at not in fitting}
    return found


def position_of(theirs: str, header: list[str], file: str) -> int | None:
    """The position of the column that the user named, if the file has it."""
    found = (
        [at for at, name in enumerate(header) if name == theirs.strip()]
        or [at for at, name in enumerate(header) if name_key(name) == name_key(theirs) != ""]
        or [at for at, name in enumerate(header) if name.startswith(f"{theirs} (")]
    )
    if len(found) > 1:
        raise SettingsError(
            f'{file} has {len(found)} columns named "{theirs}". Rename all but one.'
        )
    return found[0] if found else None


def quoted(names: list[str], limit: int = 30) -> str:
    shown = ", ".join(f'"{name[:60]}"' for name in names[:limit])
    return shown + (f" and {len(names) - limit} more" if len(names) > limit else "")


def nearest(name: str, choices: list[str]) -> str:
    close = difflib.get_close_matches(name, choices, n=1)
    return f' Did you mean "{close[0]}"?' if close else ""
