-- A number from 0 to 1 that is the same in every build, for a row's key and a purpose.
{% macro uniform(key, purpose) %}
    ((md5_number_lower({{ key }} || ' {{ purpose }}') % 1000000 + 0.5) / 1000000)
{% endmacro %}
