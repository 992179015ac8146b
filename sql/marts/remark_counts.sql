-- One row: the claims reported before their repair; the sale dates whose quantities come from
-- several files; the unit_ids that the sales lack, with those whose claims differ on dates; and the
-- claims whose sale is not known to within a quarter.
CREATE OR REPLACE TEMP TABLE remark_counts AS
WITH split AS (
    SELECT sale_date FROM sales_cells WHERE unnamed
    GROUP BY sale_date, build_date, end_date, groups HAVING min(file) <> max(file)
),

unsold AS (
    SELECT min(sale_date) <> max(sale_date) OR min(build_date) <> max(build_date) AS differs
    FROM linked_claims WHERE pool IS NOT NULL AND claimant ^@ 'unit ' GROUP BY claimant
)

SELECT
    count(*) FILTER (report_date < repair_date) AS reported_early,
    (SELECT count(DISTINCT sale_date) FROM split) AS split_dates,
    (SELECT count(*) FROM unsold) AS pooled_ids,
    (SELECT count(*) FROM unsold WHERE differs) AS shared_ids,
    count(*) FILTER (last_sale - sale_date > 92) AS vague_ages
FROM linked_claims
ANTI JOIN unused_claims USING (row);
