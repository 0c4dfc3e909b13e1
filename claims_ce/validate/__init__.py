"""Stage 2 checks the whole source by its totals, and judges the claims of the people in a study's scope."""
