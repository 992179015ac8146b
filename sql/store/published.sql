-- name: units
SELECT * EXCLUDE (part, file) FROM published_units
WHERE row BETWEEN $first AND $last AND coalesce(sale_date, build_date) <= $as_of;

-- name: claims
FROM published_claims WHERE row BETWEEN $first AND $last;

-- name: claimed_units
SELECT DISTINCT sales_row FROM linked_claims WHERE sales_row IS NOT NULL;
