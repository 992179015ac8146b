-- One row a sound claim line that may not be a repair as it stands: it is on a pool, shares its
-- unit, mode and date with another line, or is on a unit that has a credit.
CREATE OR REPLACE TEMP TABLE combined_lines AS
WITH lines AS (
    SELECT row, sales_row, cost < 0 AS credit, hash(sales_row, mode, repair_date) AS visit
    FROM checked_claims
    WHERE code IS NULL
)

SELECT row
FROM lines
WHERE sales_row IS NULL
    OR visit IN (SELECT visit FROM lines GROUP BY visit HAVING count(*) > 1)
    OR sales_row IN (SELECT sales_row FROM lines WHERE credit);
