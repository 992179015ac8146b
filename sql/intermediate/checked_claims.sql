-- One row a current claim line, without the values that it loses, and with its `code` so far.
CREATE OR REPLACE TEMP VIEW checked_claims AS
SELECT * REPLACE (
    nullif(mileage, lost_mileage) AS mileage, nullif(report_date, lost_report) AS report_date
)
FROM labelled_claims
LEFT JOIN claim_codes USING (row);                  -- one to one
