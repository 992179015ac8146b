-- One row a mode and what placed claims in it: a rule of `codes` or `words`, or (NULL) none.
CREATE OR REPLACE TEMP VIEW mode_rules AS
WITH placed AS (
    SELECT mode, min(if(named, 'its name', rule)) AS rule, max(quantity) AS claims
    FROM classified_claims
    WHERE code IS NULL
    GROUP BY mode, owner(sales_row, claimant, row), repair_date, if(repair_date IS NULL, mileage, NULL)
)

SELECT mode, rule, sum(claims)::BIGINT AS claims FROM placed GROUP BY ALL ORDER BY claims DESC, mode, rule;
