-- One row a current claim line that is not used, with its final `code`.
CREATE OR REPLACE TEMP TABLE unused_claims AS
SELECT row, code FROM claim_codes WHERE code IS NOT NULL
UNION ALL
SELECT unnest(line_rows), code FROM pool_repairs WHERE code IS NOT NULL;
