{#- One row a set of like rows of the sales or the readings. It runs on PostgreSQL and on Spark.

A unit is `summed` if no rule can tell it from the others that have its cells: nothing names it, it
has one sales row, and its readings are beyond doubt. The rows of any other unit come as they are.
Cells stay text, so our rules read a summed row as they read any other.

Two small queries come first, and share its opening steps: `asking` chooses among the three.
This file is a Jinja template, which loading/push_down.py fills in. -#}

{% macro without_time(cell) -%}
    CASE WHEN {{ cell }} LIKE '%:%' THEN regexp_replace(
        {{ cell }},
        '[ T][0-9]{1,2}:[0-9]{2}(:[0-9]{2}([.][0-9]+)?)?(Z|[+-][0-9]{2}(:[0-9]{2})?)?$', ''
    ) ELSE {{ cell }} END
{%- endmacro %}

{#- The days since 1970 of a real date written YYYY-MM-DD, from 1950 to 2099; otherwise NULL. #}
{% macro day_number(cell) -%}
    CASE WHEN length({{ cell }}) = 10 AND regexp_like(
        {{ cell }},
        '^(19[5-9]|20[0-9])[0-9]-((0[1-9]|1[0-2])-(0[1-9]|1[0-9]|2[0-8])'
        || '|(0[13-9]|1[0-2])-(29|30)|(0[13578]|1[02])-31)'
        || '|^(19([68][048]|[579][26])|20([02468][048]|[13579][26]))-02-29'
    )
    THEN CAST(CAST({{ cell }} AS DATE) - DATE '1970-01-01' AS INTEGER) END
{%- endmacro %}

{% set blank = "CAST(NULL AS " ~ engine.text_type ~ ")" %}

WITH
{% for table in tables %}
fieldlife_{{ table.kind }} AS ({{ engine.as_text(table.query) }}),
{% endfor %}

{% for table in tables %}
keyed_{{ table.kind }} AS (
    SELECT
        '{{ table.kind }}' AS source, {{ table.cells.unit_id }} AS unit_id,
        upper(replace({{ table.cells.unit_id }}, ' ', '')) AS unit,
        {% for name in ("sale_date", "build_date", "end_date", "reading_date") if with_readings %}
        nullif({{ without_time(table.cells.get(name, blank)) }}, '') AS {{ name }},
        {% endfor %}
        {% for name in ("quantity", "mileage") if with_readings %}
        nullif({{ table.cells.get(name, blank) }}, '') AS {{ name }},
        {% endfor %}
        {% for cell in cells %}
        {{ cell if cell in table.types else blank }} AS {{ cell }}{{ "," if not loop.last }}
        {% endfor %}
    FROM fieldlife_{{ table.kind }}
),

typed_{{ table.kind }} AS (
    SELECT
        *,
        {% if with_readings %}
        {{ day_number("sale_date") }} AS sold, {{ day_number("build_date") }} AS built,
        {{ day_number("end_date") }} AS ended, {{ day_number("reading_date") }} AS read_on,
        CASE WHEN regexp_like(mileage, '^[0-9]{1,11}{{ "([.][0-9]+)?" if table.is_number("mileage") }}$')
            AND mileage NOT LIKE '999999%'
            THEN CAST(mileage AS {{ engine.float_type }}) * CAST('{{ table.factor }}' AS {{ engine.float_type }})
        END AS odometer,
        {% endif %}
        -- Whether `unit` is certain to be the identifier as we read it, and no placeholder.
        coalesce(
            NOT regexp_like(unit, '[^{{ table.letters }}]') AND regexp_like(unit, '[1-9]|[A-Z]{5}')
                AND unit NOT LIKE '%XXXXX',
            false
        ) AS plain
    FROM keyed_{{ table.kind }}
),
{% endfor %}

stacked AS (
    SELECT * FROM typed_sales {{ "UNION ALL SELECT * FROM typed_readings" if with_readings }}
)

{% if asking == "survey" %}
{#- The identifiers that only our rules can read, and the number of readings on each day. #}
SELECT
    source, CASE WHEN NOT plain THEN unit_id END AS unit_id,
    {{ "read_on" if with_readings else "CAST(NULL AS INTEGER)" }} AS read_on, count(*) AS weight
FROM stacked
GROUP BY 1, 2, 3

{% elif asking == "usual_rate" %}
{#- The geometric mean of the mileage a day, in a sample of the readings. #}
SELECT exp(avg(
    CASE WHEN r.odometer > 0 AND r.read_on - s.sold >= {{ least_age_days }}
    THEN ln(r.odometer / (r.read_on - s.sold)) END
)) AS rate
FROM (SELECT * FROM typed_readings WHERE plain LIMIT {{ sample }}) AS r
JOIN typed_sales AS s ON s.unit = r.unit

{% else %},
counted AS (
    SELECT
        stacked.*, named.unit IS NOT NULL AS is_named,
        {% if with_readings %}
        count(CASE WHEN source = 'readings' THEN 1 END) OVER own AS readings,
        max(sold) OVER own AS unit_sold,
        max(CASE WHEN odometer > 0 THEN read_on END) OVER own AS latest,
        max(read_on) OVER own AS last_read,
        lag(read_on) OVER (PARTITION BY stacked.unit ORDER BY read_on) AS read_before,
        {% endif %}
        count(CASE WHEN source = 'sales' THEN 1 END) OVER own AS sales
    FROM stacked
    LEFT JOIN ({{ named }}) AS named ON named.unit = stacked.unit       -- many to one
    WINDOW own AS (PARTITION BY stacked.unit)
),

{% if with_readings %}
checked AS (
    SELECT
        *, least(latest, ended) - sold AS age_days,
        max(CASE WHEN read_on = latest THEN odometer END) OVER own AS latest_odometer,
        max(CASE WHEN read_on >= unit_sold THEN odometer / (read_on - unit_sold + 30) END) OVER own
            AS top_rate,
        min(CASE
            WHEN NOT plain THEN 0
            WHEN sold IS NOT NULL AND (build_date IS NULL OR built <= sold)
                AND (end_date IS NULL OR ended >= sold) AND coalesce(quantity, '1') = '1' THEN 1
            WHEN read_on BETWEEN unit_sold AND {{ last_day }} AND odometer IS NOT NULL
                AND read_before IS DISTINCT FROM read_on THEN 1
            ELSE 0
        END) OVER own = 1 AS sound
    FROM counted
    WINDOW own AS (PARTITION BY unit)
),

judged AS (
    SELECT
        *,
        plain AND NOT is_named AND sales = 1
            AND (readings = 0 OR sound AND top_rate <= {{ most_per_day }}) AS summed,
        -- As in intermediate/unit_cohorts. Only a sales row has an age.
        CASE WHEN latest_odometer > 0 AND age_days >= {{ least_age_days }} THEN
            CAST(floor(ln(latest_odometer / age_days) / {{ own_rate_step }} + 0.5) AS INTEGER)
        END AS own_rate_step,
        CASE WHEN latest_odometer > 0 AND age_days >= {{ least_age_days }} THEN
            CAST(floor(1000 * ln(age_days) + 0.5) AS BIGINT)
        END AS log_age
    FROM checked
)
{% else %}
judged AS (SELECT *, plain AND NOT is_named AND sales = 1 AS summed FROM counted)
{% endif %}

SELECT
    source, summed,
    {% for cell in cells %}
    CASE
        WHEN NOT summed THEN {{ cell }}
        {% for table in tables if cell in table.kept %}
        WHEN source = '{{ table.kind }}' THEN {{ without_time(cell) if cell in table.dates else cell }}
        {% endfor %}
    END AS {{ cell }},
    {% endfor %}
    {% if with_readings %}
    own_rate_step, CAST(sum(readings) AS BIGINT) AS readings, max(last_read) AS last_read,
    max(top_rate) AS top_rate, CAST(sum(log_age) AS BIGINT) AS log_ages,
    CAST(sum(log_age * log_age) AS BIGINT) AS squares,
    {% endif %}
    count(*) AS weight
FROM judged
GROUP BY {{ range(1, cells | length + 3 + with_readings) | join(", ") }}
{% endif %}
