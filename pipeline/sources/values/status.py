"""The words in a life table's status column, and what they mean."""

from collections.abc import Mapping

import polars as pl

from fieldlife.sources.names import listed, name_key

from .cells import trimmed

_STATUS_WORDS = {
    "failed": "f, fail, fails, failed, failure, failures, event, exact, dead, died, death, broken, "
    "broke, breakdown, replacement, replaced, repair, repaired, complete, uncensored, observed, "
    "defect, defective, faulty, fault, bad, nok, not ok, ng, down, returned, fractured, fracture, "
    "ruptured, cracked, leaking, worn out, not working, inoperative, malfunction, out of order, "
    "ausfall, ausgefallen, defekt, panne, défaillant, falla, fallo, guasto",
    "suspended": "s, c, r, rc, suspended, suspension, susp, suspend, censored, censor, cens, "
    "right, right censored, survived, survivor, surviving, alive, running, still running, working, "
    "still working, ok, good, end, in service, still in service, in use, in operation, in field, "
    "operating, operational, functional, functioning, active, healthy, intact, sound, up, run out, "
    "withdrawn, unfailed, not failed, non failed, no fail, no failure, did not fail, pass, passed, "
    "intakt, zensiert, in betrieb, en service, censuré, suspendido, funcionando",
    "left": "l, lc, left, left censored",
    "interval": "i, ic, interval, interval censored",
    "yes": "1, true, yes, y, t",
    "no": "0, false, no, n",
}
_MEANINGS = {word: meaning for meaning, usual in _STATUS_WORDS.items() for word in listed(usual)}
# The names of columns in which a yes or a 1 marks a unit that has not failed.
SURVIVAL_FLAGS = {
    form.format(name)
    for name in listed(
        "censored, right censored, censor, censoring, cens, cnsr, suspended, suspension, running, "
        "still running, survived, survivor, surviving, alive, working, not failed, unfailed"
    )
    for form in ("{}", "is{}", "{}flag", "{}indicator")
}
RECURRENT_WORDS = listed("replacement, replaced, repair, repaired, end")


def status_meanings(
    text: pl.Series, counts_censored: bool = False, stated: Mapping[str, str] | None = None
) -> pl.Series:
    """Each cell as failed, suspended, left or interval; null where the word is unknown.

    `stated` gives the user's own words their meaning, which overrides the usual one.
    """
    yes, no = ("suspended", "failed") if counts_censored else ("failed", "suspended")
    sense = {"yes": yes, "no": no}
    keys = {word: status_key(word) for word in text.drop_nulls().unique()}
    known = dict(_MEANINGS)
    if "t" in keys.values():  # beside T, an F is "false" and not "failed"
        known["f"] = "no"
    if counts_censored and "0" in keys.values():  # each further code is a reason for censoring
        known |= {key: "yes" for key in keys.values() if key.isdigit() and key != "0"}
    known |= {status_key(word): meaning for word, meaning in (stated or {}).items()}
    meanings = [known.get(key, "") for key in keys.values()]
    return text.replace_strict(
        list(keys),
        [sense.get(meaning, meaning) or None for meaning in meanings],
        default=None,
        return_dtype=pl.String,
    )


def to_flags(text: pl.Series, column: str) -> pl.Series:
    """Whether each unit failed. A blank is no, and an unknown word is null.

    Under a name such as Censored or Running, a yes says that the unit did not fail.
    """
    cells = trimmed(text).fill_null("no")
    meanings = status_meanings(
        cells, name_key(column) in SURVIVAL_FLAGS, {"x": "yes", "ja": "yes", "nein": "no"}
    )
    known = {"failed": True, "suspended": False}
    return meanings.replace_strict(known, default=None, return_dtype=pl.Boolean)


def with_opposite(text: pl.Series, stated: Mapping[str, str]) -> Mapping[str, str]:
    """The stated meanings. Where they name one of two codes, the other is its opposite."""
    keys, named = set(map(status_key, text.drop_nulls().unique())), set(map(status_key, stated))
    if len(keys) != 2 or len(keys - named) != 1 or len(set(stated.values())) != 1:
        return stated
    (other,) = keys - named
    if len(other) > 1 and _MEANINGS.get(other, "yes") not in ("yes", "no"):  # such as Broken
        return stated
    return {**stated, other: "failed" if "suspended" in stated.values() else "suspended"}


def status_key(word: str) -> str:
    """The key by which statuses are compared: 1.0 is 1, and case and punctuation do not count."""
    try:
        return f"{float(word.replace(',', '.')):g}"
    except ValueError:
        return name_key(word) or word.strip()
