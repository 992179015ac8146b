"""Every query and migration, and the order in which the tables are built.

migrations/    the stored format, which only ever grows
store/         reads and writes of files, their text, their typed rows, and runs
server/        what runs on the user's database, and not in the warehouse
staging/       one source's typed rows
intermediate/  one rule across rows
marts/         what Python and analysts read

A claim that names no single unit of the sales names a pool of them: a batch, or the units of some
sale or build dates.
"""

import re
from functools import cache
from importlib.resources import files

# Each file makes the table of its name, from those above it. A comment names the further tables
# that Python supplies to a stage.
STAGES = {
    # file_order
    "amend": """
        staging/sales_lines staging/claim_lines staging/reading_lines intermediate/all_lines
        intermediate/supersessions intermediate/superseded_rows marts/row_changes""",
    # sums
    "link": """
        macros intermediate/summed_rows marts/summed_limits
        intermediate/valid_sales intermediate/batches intermediate/filtered_units
        intermediate/named_units intermediate/pool_choices intermediate/sales_cells
        intermediate/pool_cells intermediate/pools intermediate/placed_claims
        intermediate/linked_claims intermediate/linked_readings intermediate/repair_comments
        marts/feed_days marts/usage_quartiles marts/label_counts marts/mode_texts""",
    # group_labels, claim_groups, mode_labels
    "classify": """
        intermediate/snapshots intermediate/first_seen intermediate/classified_cells
        intermediate/classified_readings intermediate/pool_members intermediate/pool_supplies
        intermediate/labelled_claims intermediate/claim_codes intermediate/checked_claims
        intermediate/combined_lines intermediate/combined_repairs intermediate/repairs
        intermediate/pool_repairs intermediate/unused_claims intermediate/classified_claims""",
    # reasons
    "reconcile": """
        marts/omitted_rows marts/row_counts marts/remark_counts marts/missing_values
        marts/pool_shares
        marts/currency_counts marts/mode_rules
        marts/current_sales marts/current_claims marts/rejected_rows marts/target_history""",
    "reduce": """
        intermediate/unit_cohorts marts/cohorts intermediate/shared_repairs marts/claimants
        marts/claims marts/segments marts/sales_lags marts/out_of_cover marts/snapshot_dates""",
    # Once for each alert.
    "explain": "marts/alert_claims marts/alert_units",
    # In place of "reduce", where there are no sales.
    "count": "marts/claims_alone marts/out_of_cover",
    # For output/data/.
    "publish_units": """
        marts/published_units marts/unit_parts marts/cell_cohorts marts/rated_units""",
    "publish_claims": "intermediate/line_repairs marts/published_claims",
}


@cache
def query(name: str) -> str:
    """The file "folder/file", or with "folder/file:part" the part headed `-- name: part`."""
    path, _, part = name.partition(":")
    text = files(__name__).joinpath(f"{path}.sql").read_text(encoding="utf-8")
    if not part:
        return text
    pieces = re.split(r"^-- name: (\w+)$", text, flags=re.MULTILINE)
    return pieces[pieces.index(part) + 1]


def migrations() -> list[str]:
    """Their names. The nth brings a warehouse to format n."""
    names = (entry.name for entry in files(__name__).joinpath("migrations").iterdir())
    return sorted(f"migrations/{n.removesuffix('.sql')}" for n in names if n.endswith(".sql"))
