"""Stage 6. Figures, the HTML report and exported files, all made from the result tables alone."""
