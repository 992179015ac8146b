-- One row a current claim line, with its final `code`. A line with none is used.
CREATE OR REPLACE TEMP VIEW classified_claims AS
SELECT c.* REPLACE (u.code AS code)
FROM checked_claims AS c
LEFT JOIN unused_claims AS u USING (row);           -- one to one
