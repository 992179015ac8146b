-- One row a current claim line, with its mode, the day it was first seen, and what its pool holds.
CREATE OR REPLACE TEMP VIEW labelled_claims AS
SELECT
    c.*, m.mode, m.rule, m.named, m.part_days, m.part_mileage, f.first_seen, f.seen_later,
    g.pattern, s.* EXCLUDE (pool, pattern)
FROM linked_claims AS c
LEFT JOIN repair_comments AS r USING (row)                                  -- one to one
LEFT JOIN mode_labels AS m                                                  -- many to one
    ON m.failure_mode = c.failure_mode AND m.comment = coalesce(r.comment, '')
LEFT JOIN first_seen AS f USING (row)                                       -- one to one
LEFT JOIN (SELECT DISTINCT groups, pattern FROM claim_groups) AS g USING (groups)
LEFT JOIN pool_supplies AS s ON s.pool = c.pool AND s.pattern = g.pattern;  -- many to one
