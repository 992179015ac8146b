"""The failure mode of each claim: by `codes`, by `words`, or as the claim spells it."""

from collections.abc import Iterable

import polars as pl

from fieldlife.schemas.base import label_key
from fieldlife.schemas.errors import DataError
from fieldlife.schemas.field_data import NO_MODE
from fieldlife.schemas.selection import matching
from fieldlife.schemas.settings import Mode, Warranty

from .labels import spellings

MAX_MODES = 100_000
# So many different phrases, which most claims do not share with another, are free text.
MOST_PHRASES = 2000
# A letter or digit of a script in which a word has a space on either side.
_SPACED_LETTER = (
    r"[\w&&[^_\p{Han}\p{Hiragana}\p{Katakana}ー\p{Hangul}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}]]"
)


def mode_labels(texts: pl.DataFrame, modes: dict[str, Mode]) -> pl.DataFrame:
    """The mart `mode_texts`, with each row's `mode`, the `rule` that gave it, and the part's cover.

    A mode's own name comes first, then codes, then words. Of two rules of a kind, the first in
    the settings holds.
    """
    codes = texts["failure_mode"].unique()
    named = codes.str.to_lowercase().is_in([label_key(name) for name in modes])
    by_code = _first_fitting(
        codes,
        (
            (name, f'codes "{code}"', matching(codes, [code], any_letter=True) & (codes != ""))
            for name, mode in modes.items()
            for code in mode.codes
        ),
    )
    comments = texts["comment"].unique()
    by_words = _first_fitting(
        comments,
        (
            (name, f'words "{phrase}"', comments.str.contains(_phrase_pattern(phrase)))
            for name, mode in modes.items()
            for phrase in mode.words
        ),
    )
    both = texts.join(by_code.with_columns(named=named), on="failure_mode").join(
        by_words, on="comment"
    )
    found = both.select(
        *texts.columns,
        "named",
        mode=pl.coalesce(
            pl.when(~pl.col("named")).then(pl.coalesce("mode", "mode_right")), "failure_mode"
        ),
        rule=pl.when(~pl.col("named")).then(pl.coalesce("rule", "rule_right")),
    )
    totals = found.group_by("mode").agg(pl.sum("claims"))
    labels = spellings(totals.rows(), NO_MODE)
    _refuse_free_text(totals, len(set(labels.values())))
    covers = {
        label_key(name): Warranty(months=m.months, mileage=m.mileage) for name, m in modes.items()
    }
    rows = [
        (label, spelt, (cover := covers.get(label_key(spelt), Warranty())).days, cover.mileage)
        for label, spelt in labels.items()
    ]
    schema = dict.fromkeys(("mode", "spelt"), pl.String) | dict.fromkeys(
        ("part_days", "part_mileage"), pl.Float64
    )
    spelt = pl.DataFrame(rows, schema, orient="row")
    return found.join(spelt, on="mode").with_columns(mode="spelt").drop("spelt", "claims")


def _refuse_free_text(totals: pl.DataFrame, count: int) -> None:
    """Raise if the modes, each with its `claims`, are too many or are sentences."""
    words = totals["mode"].str.count_matches(r"\S+").to_numpy()
    alone = (totals["claims"] == 1).to_numpy()
    if count > MAX_MODES:
        why = f"the limit is {MAX_MODES:,}"
    elif count > MOST_PHRASES and (alone & (words >= 3)).sum() > totals["claims"].sum() / 2:
        why = "most are phrases that only one claim has"
    else:
        return
    raise DataError(
        f"The claims have {count:,} failure modes; {why}. Name a column of codes, not of free "
        'text, under [claims]: columns = { failure_mode = "..." }'
    )


def _first_fitting(texts: pl.Series, rules: Iterable[tuple[str, str, pl.Series]]) -> pl.DataFrame:
    """Each text with the `mode` and the `rule` that first fit it. A rule comes with its fits."""
    mode = rule = texts.clear(texts.len())
    for name, wording, fits in rules:
        if (taken := fits & mode.is_null()).any():
            mode, rule = mode.set(taken, name), rule.set(taken, wording)
    return texts.to_frame().with_columns(mode=mode, rule=rule)


def with_whole_words(comments: pl.Series, phrases: list[str]) -> dict[str, pl.Series]:
    """For each phrase, whether each comment has it as whole words, whatever its case and accents.

    Phrases that differ only in those are one, under the first spelling.
    """
    texts, found = _folded(comments), dict[str, tuple[str, pl.Series]]()
    for phrase, key in zip(phrases, _folded(pl.Series(phrases, dtype=pl.String)), strict=True):
        key = " ".join(key.split()) or phrase
        spaced = pl.Series([key[0], key[-1]]).str.contains(_SPACED_LETTER)
        start, end = (
            f"(?:^|[^{_SPACED_LETTER}])" * spaced[0],
            f"(?:$|[^{_SPACED_LETTER}])" * spaced[1],
        )
        found.setdefault(key, (phrase, texts.str.contains(f"(?i){start}{_words(key)}{end}")))
    return dict(found.values())


def _folded(texts: pl.Series) -> pl.Series:
    # Capitals often lose their accents, in Greek always.
    plain = texts.str.normalize("NFKD").str.to_lowercase().str.replace_all("[\u0300-\u036f]", "")
    return plain.str.replace_many({"ß": "ss", "\u0131": "i"}).str.normalize("NFC")


def _words(phrase: str) -> str:
    parts = [map(pl.escape_regex, word.split("*")) for word in phrase.split()]
    return r"[\s_-]+".join(r"\w*".join(word) for word in parts)


def _phrase_pattern(phrase: str) -> str:
    """A phrase starts where a word does, and may run on: "leak" finds "leaking"."""
    # Chinese, Japanese and Thai put no spaces between words, and have no capitals.
    first = phrase.strip()[0]
    start = r"\b" if first.isdigit() or first.lower() != first.upper() else ""
    return "(?i)" + start + _words(phrase)
