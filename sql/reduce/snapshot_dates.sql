-- One row a date on which a claims snapshot was taken.
SELECT DISTINCT taken FROM snapshots WHERE taken <= $as_of ORDER BY taken;
