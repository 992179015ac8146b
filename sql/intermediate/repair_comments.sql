-- One row a claim line with the comments of all its repair's lines, if any mode has `words`.
CREATE OR REPLACE TEMP TABLE repair_comments AS
SELECT
    row,
    string_agg(d.comment, ' / ') OVER (
        PARTITION BY
            d.claim_id, if(d.claim_id IS NULL, owner(sales_row, claimant, row), NULL),
            c.repair_date, c.failure_mode, c.campaign
    ) AS comment
FROM linked_claims AS c
JOIN derived.claims AS d USING (row)                -- one to one
WHERE $words AND c.fault IS NULL;
