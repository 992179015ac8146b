"""The names that people give the columns of a life table."""

import re

from fieldlife.sources.names import SOURCE_NAMES, Names, listed, unit_named, words


def _counted(things: str) -> set[str]:
    forms = ("{}", "number{}", "n{}", "{}count", "quantity{}", "{}quantity", "units{}", "{}units")
    return {form.format(thing) for thing in listed(things) for form in forms}


SURVIVOR_NAMES = _counted(
    "survivors, survived, surviving, running, still running, working, unfailed"
)
LIFE_NAMES: Names = {
    "entry": [
        listed("entry"),
        listed("entry age, entry time, age entry, time entry, entered, enter, left truncation")
        | listed("truncation, truncated, truncation time, truncation age, trunc, late entry")
        | listed("observed from, observation start, entry days, entry months, entry years"),
    ],
    "time": [
        listed("time"),
        listed("times, t, age, life, lifetime, duration, ttf, time failure, failure time")
        | listed("failure times, survival time, time event, state end time, futime")
        | listed("hours, cycles, miles, km, kilometers, kilometres, mileage, odometer, distance")
        | listed("days, weeks, months, years, minutes, seconds, operating hours, usage")
        | listed("time days, time months, age days, age months, age years, months in service")
        | listed("hours failure, cycles failure, miles failure, days failure, km failure"),
        listed("exit, exit age, exit time, age exit, run time, running time, elapsed, elapsed time")
        | listed("time in service, days in service, test time, uptime, revolutions"),
    ],
    "start": [
        listed("start"),
        listed("lower, left, from, start time, time start, interval start, lower bound")
        | listed("begin, last inspected, last inspection"),
    ],
    "end": [
        listed("end"),
        listed("upper, right, to, end time, time end, interval end, upper bound, state end time"),
    ],
    "failures": [listed("failures"), _counted("failures, failed, fails, f, deaths, died, events")],
    "suspensions": [
        listed("suspensions"),
        _counted("suspensions, suspended, s, censored, right censored, withdrawn, withdrawals"),
        SURVIVOR_NAMES | _counted("removed, not failed"),
    ],
    "status": [
        listed("status"),
        listed("event, state, failed, fs, f or s, state f or s, outcome, observed, delta, dead")
        | listed("event type, censoring type, censor type, is failed, event observed"),
        listed("failure, fail, category, type, result, condition"),
    ],
    "censored": [
        listed("censored, is censored, suspended, right censored, suspension"),
        listed("censor, censoring, cens, censoring indicator, cnsr"),
    ],
    "count": [
        listed("count"),
        listed("counts, quantity, n, number, frequency, freq, units, number units, number state"),
    ],
    "mode": [listed("mode, failure mode"), listed("cause, failure cause, causal part, fault")],
    "group": [listed("group")],
    "unit": [
        listed("unit, unit id"),
        listed(
            "system, system id, engine, machine, vehicle, vin, serial, serial number, id, asset"
        ),
    ],
}
# For a table that has dates in place of a time. "failed_on" is blank for a unit that has not.
DATE_NAMES: Names = {
    "entry": [*LIFE_NAMES["entry"], listed("first observed, observation start date")],
    "start": [*LIFE_NAMES["start"], *SOURCE_NAMES["sales"]["sale_date"], listed("fitted, started")],
    "failed_on": SOURCE_NAMES["claims"]["repair_date"],
    "end": [
        *LIFE_NAMES["end"],
        listed("removed, removal, removal date, date removed, end date, date end, stop, stop date")
        | listed("last observed, last checked, status date, event date, censor date, as of"),
        *SOURCE_NAMES["sales"]["end_date"],
    ],
}
# The ends of an interval, in a table with no status. Alone, each could be anything.
SHORT_ENDS: Names = {
    "start": [listed("l, lo, low, lb, tl, t1, lower limit, lower end")],
    "end": [listed("u, r, hi, high, ub, tu, tr, t2, upper limit, upper end")],
}
# Words that show a column to be a label, and so no status.
LABEL_WORDS = listed(
    "batch, lot, plant, factory, line, site, supplier, vendor, model, product, design, material, "
    "region, country, customer, dealer, operator, shift, rig, test, sample, specimen, id, serial, "
    "unit, part, temp, temperature, stress, load, voltage, treatment, version, variant, location, "
    "date, year, name, comment, comments, note, notes, remark, remarks"
)
EVENT_COUNT_NAMES = _counted("events, repairs, replacements, failures, claims")
_MORE_UNITS = listed("seconds, revolutions, starts, landings, operations, actuations, shots, pages")


def time_unit(heading: str) -> str | None:
    """The unit of time that a heading names, as in "Hours" or "Life (revs)"."""
    if unit := unit_named(heading):
        return "miles" if unit == "mi" else unit
    if bracketed := re.search(r"[(\[] ?([^\W\d_]{1,24}) ?[)\]]$", heading):
        unit = bracketed[1]
        return {"s": "seconds", "sec": "seconds", "d": "days", "time": None}.get(unit.lower(), unit)
    return next((word for word in words(heading) if word in _MORE_UNITS), None)


def is_date_name(column: str) -> bool:
    named = listed("date, datum, installed, removed, sold, commissioned, retired")
    return not named.isdisjoint(words(column)) and not unit_named(column)
