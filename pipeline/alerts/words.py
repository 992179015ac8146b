"""The words and phrases that an alert's comments use more than the mode's other comments do.

See docs/methods.md, "Alerts".
"""

import numpy as np
import polars as pl
from scipy.special import xlogy

from fieldlife.rates.priors import LEAST_CLAIMS
from fieldlife.rates.scan.evidence import minus_log_p

LONGEST_PHRASE = 3
MOST_WORDS, MOST_EXAMPLES = 5, 3
# The chance of naming any phrase where the comments do not differ.
FALSE_WORDS = 0.05
LEAST_LIFT = 1.5
# A phrase says nothing new if this share of its comments hold a phrase already chosen from them.
SAME_COMMENTS = 0.8
# The newest of a mode's comments on each side are read, and so much of each.
MOST_COMMENTS, LONGEST_COMMENT = 5000, 400
# Chinese and Japanese have no spaces, so each of their characters counts as a word.
_UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}"
_TOKEN = rf"[{_UNSPACED}]|[\w&&[^{_UNSPACED}]]+(?:[-/'’&][\w&&[^{_UNSPACED}]]+)*|[.,;:!?\n。、]"
# No phrase begins or ends with one of these.
_FILLERS = "a an and are as at be by for from has had in is it of on or the to was were with"


def telling_words(comments: pl.Series, in_alert: pl.Series) -> tuple[list[str], list[str]]:
    """The phrases, the most telling first, and a few of the alert's comments that use them."""
    frame = (
        pl.DataFrame({"text": comments.str.head(LONGEST_COMMENT), "inside": in_alert})
        .drop_nulls()
        .filter(pl.int_range(pl.len(), 0, -1).over("inside") <= MOST_COMMENTS)
        .with_row_index("comment")
    )
    ours = frame.filter("inside")
    if ours.is_empty():
        return [], []
    chosen: dict[str, set[int]] = {}
    for phrase, holders in _overused(_phrases(frame), ours.height, frame.height - ours.height):
        known = (len(held.intersection(holders)) for held in chosen.values())
        if max(known, default=0) < SAME_COMMENTS * len(holders):
            chosen[phrase] = set(holders)
        if len(chosen) == MOST_WORDS:
            break
    # One example for each phrase in turn, the newest first.
    turns = [(turn, n) for held in chosen.values() for turn, n in enumerate(sorted(held)[::-1])]
    numbers = [n for _, n in sorted(turns, key=lambda pair: pair[0])] or ours["comment"].reverse()
    examples = frame["text"].gather(numbers).unique(maintain_order=True).head(MOST_EXAMPLES)
    return list(chosen), examples.to_list()


def _phrases(frame: pl.DataFrame) -> pl.DataFrame:
    """One row a comment and a phrase in it. No phrase runs across punctuation."""
    word = pl.col("word")
    words = frame.select(
        "comment", "inside", word=pl.col("text").str.to_lowercase().str.extract_all(_TOKEN)
    ).explode("word")
    words = words.with_columns(pl.when(word.str.contains(r"\w")).then(word))
    found = []
    for length in range(1, LONGEST_PHRASE + 1):
        parts = [word.shift(-step) for step in range(length)]
        found.append(
            words.with_columns(phrase=pl.concat_str(parts, separator=" "), length=length).filter(
                pl.col("comment") == pl.col("comment").shift(1 - length),
                *(~end.is_in(_FILLERS.split()) for end in (parts[0], parts[-1])),
            )
        )
    joined = pl.col("phrase").str.replace_all(f"([{_UNSPACED}]) ", "${1}")
    return (
        pl.concat(found).drop_nulls("phrase").select("comment", "inside", joined, "length").unique()
    )


def _overused(phrases: pl.DataFrame, ours: int, others: int) -> list[tuple[str, list[int]]]:
    """The phrases that pass a G test, each with the alert's comments that hold it."""
    counts = phrases.group_by("phrase").agg(
        pl.max("length"), holders=pl.col("comment").filter("inside"), total=pl.len()
    )
    counts = counts.filter(pl.col("total") >= LEAST_CLAIMS)
    if not others or counts.is_empty():
        return []
    total, inside = (
        c.to_numpy().astype(float) for c in (counts["total"], counts["holders"].list.len())
    )
    # Half a comment less gives the tail of a whole number its right size.
    seen = np.maximum(inside - 0.5, total * ours / (ours + others))
    table = np.array([[seen, ours - seen], [total - seen, others - total + seen]])
    even = table.sum(axis=0) * table.sum(axis=1, keepdims=True) / (ours + others)
    ratio = xlogy(table, table / even.clip(1e-300)).sum(axis=(0, 1))
    passes = minus_log_p(ratio) > np.log(counts.height / FALSE_WORDS)
    passes &= (inside >= LEAST_CLAIMS) & (inside / ours >= LEAST_LIFT * (total - inside) / others)
    # Of a phrase and its parts, which have about the same evidence, the whole comes first.
    rank = ratio * (1 + 0.1 * counts["length"].to_numpy())
    ranked = counts.with_columns(rank=rank).filter(passes).sort("rank", "phrase", descending=True)
    return ranked.select("phrase", "holders").rows()
