"""What every stage uses: the DuckDB gateway, the workspace, packaged files, progress and display."""
