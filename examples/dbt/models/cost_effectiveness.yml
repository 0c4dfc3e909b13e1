version: 2
models:
  - name: cost_effectiveness
    description: One row per compared arm, with the columns of the view ce.summary.
    columns:
      - name: verdict
        description: Whether to trust the estimates. Remove `cautions` below to stop at any warning.
        data_tests:
          - not_null
          - accepted_values:
              arguments:
                values: [ok, cautions]
