#!/bin/sh
# Runs a study up to 90 days ago, which leaves time for claims to come in. Usage: nightly.sh FOLDER
# In a crontab, with claims-ce on its PATH:  30 2 * * * /srv/study/nightly.sh /srv/study
set -u
cd "$1" || exit 2
data_end=$(date -d '90 days ago' +%F 2>/dev/null || date -v-90d +%F)

claims-ce run study.toml --db results.duckdb --set "follow_up.data_end=$data_end" \
    --wait 600 --json >last-run.json 2>>run.log
status=$?

# Cron mails whatever is printed.
[ "$status" -eq 0 ] || { echo "claims-ce exited with $status:"; tail -n 5 run.log; }
exit "$status"
