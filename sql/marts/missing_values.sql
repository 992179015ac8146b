-- One row a value that a current row has to do without, though the row is not rejected.
CREATE OR REPLACE TEMP TABLE missing_values AS
WITH lost AS (
    FROM derived.missing ANTI JOIN derived.superseded_rows USING (row)
    -- A summed row's value is listed once for each row that it stands for.
    UNION ALL
    SELECT missing.* FROM derived.missing JOIN derived.summed_rows USING (row), range(weight - 1)
    UNION ALL
    SELECT
        row, file, origin, line, 'mileage', 'mileage',
        regexp_replace(lost_mileage::VARCHAR, '\.0$', ''), (FROM reasons SELECT reason WHERE code = 'impossible_mileage')
    FROM claim_codes JOIN derived.claims USING (row) WHERE lost_mileage IS NOT NULL
    UNION ALL
    SELECT
        row, file, origin, line, 'report_date', 'report_date',
        lost_report::VARCHAR, (FROM reasons SELECT reason WHERE code = 'future_report')
    FROM claim_codes JOIN derived.claims USING (row) WHERE lost_report IS NOT NULL
)

SELECT file, origin, line, ours, bad_column AS "column", bad_value AS value, bad_reason AS reason
FROM derived.with_own_lines('lost')
ANTI JOIN (FROM derived.omitted_rows WHERE outcome = 'rejected') USING (row)
ORDER BY file, origin, line, ours;
