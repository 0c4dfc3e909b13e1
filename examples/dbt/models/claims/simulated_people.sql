-- One row per invented person. In your project, the four models beside this one select from your own claims.
-- Older people die sooner and have less surgery. Surgery halves the rate of death.
with diagnosed as (
    select
        'P' || n as person_id,
        if(n % 2 = 0, 'F', 'M') as sex,
        60 + floor(25 * {{ uniform('n', 'age') }})::integer as age,
        date '2019-07-01' + floor(900 * {{ uniform('n', 'day') }})::integer as diagnosed_on,
        {{ uniform('n', 'surgery') }} < 1.2 - age / 100 as has_surgery,
        -ln({{ uniform('n', 'death') }}) * 1500 * exp((70 - age) / 20) * if(has_surgery, 2, 1) as days_to_live
    from range(3000) as numbers (n)
)

select *, least(diagnosed_on + ceil(days_to_live)::integer, date '2021-12-31') as last_day from diagnosed
