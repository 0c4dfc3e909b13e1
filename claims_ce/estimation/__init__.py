"""Stage 4. From a table of people to estimates. It knows nothing of claims, SQL or files.

`analysis.analyse` is the entry point. This file imports nothing, so that bootstrap workers load no more than they use.
"""
