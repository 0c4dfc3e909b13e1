"""Run the study, publish its tables in schema ce of the warehouse, and make its summary a model."""

import claims_ce as ce


def model(dbt, session):
    claims = {
        "person": dbt.ref("person"),
        "enrollment": dbt.ref("enrollment"),
        "claim": dbt.ref("claim"),
        "claim_code": dbt.ref("claim_code"),
    }
    try:
        results = ce.run("study.toml", db=session, source=claims)
    except ce.DiagnosticError as failure:  # The test of `verdict` reports this, and stops the models downstream.
        results = failure.results
    return results.summary()
