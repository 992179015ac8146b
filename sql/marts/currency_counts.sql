-- One row a currency in which a claim that counts, in cover or out of it, gives a cost.
CREATE OR REPLACE TEMP TABLE currency_counts AS
SELECT currency, count(*) AS lines
FROM (
    SELECT unnest(list_distinct(string_split(currency, '+'))) AS currency
    FROM (SELECT row, currency FROM derived.claims WHERE currency IS NOT NULL)
    JOIN linked_claims USING (row)                  -- one to one
    LEFT JOIN unused_claims USING (row)             -- one to one
    WHERE cost <> 0 AND (code IS NULL OR code IN ('campaign', 'pre_delivery') OR code ^@ 'past')
)
GROUP BY currency
ORDER BY lines DESC, currency;
