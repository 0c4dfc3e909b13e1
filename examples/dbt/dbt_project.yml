name: payer
profile: payer
flags:
  send_anonymous_usage_stats: false
models:
  payer:
    +materialized: table
