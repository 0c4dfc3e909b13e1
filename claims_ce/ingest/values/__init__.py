"""Turn what a container holds into dates, money, ids and codes."""
