-- One row a claim line, in the shape of all_lines.
CREATE OR REPLACE TEMP VIEW claim_lines AS
SELECT
    'claims' AS source, row, file, origin, line, bad_column, bad_value, bad_reason, filtered,
    claim_id AS identifier, coalesce(claim_id, key) AS key, key_hash,
    if(claim_id IS NULL, NULL, hash(unit_id, repair_date)) AS identity,
    if(claim_id IS NULL, NULL, mileage) AS odometer,
    hash(
        unit_id, sale_date, repair_date, report_date, mileage, lower(failure_mode), cost,
        quantity, lower(groups), build_date, campaign, failed
    ) AS content,
    others,
    claim_id IS NULL AND (
        unit_id IS NULL OR unit_id IN (
            SELECT batch FROM derived.sales_remarks
            WHERE batch IS NOT NULL AND key IS NOT NULL AND bad_reason IS NULL
        )
    ) AS countable,
    (repair_date IS NULL AND mileage IS NULL) OR failed IS false AS blank
FROM derived.claims;
