-- One row a claim line that may share a `repair` with others. A repair has the number of its first
-- line, as in claims and claims_alone.
CREATE OR REPLACE TEMP TABLE line_repairs AS
SELECT unnest(list_concat(line_rows, credit_rows)) AS row, repair
FROM combined_repairs
WHERE $has_sales
UNION ALL
SELECT
    row, min(row) OVER (
        PARTITION BY
            if(code ^@ 'past', 'goodwill', code), owner(sales_row, claimant, row), mode, repair_date,
            if(repair_date IS NULL, mileage, NULL)
    )
FROM classified_claims
WHERE code IN ('campaign', 'pre_delivery', 'past_months', 'past_mileage')
    OR (code IS NULL AND NOT $has_sales);
