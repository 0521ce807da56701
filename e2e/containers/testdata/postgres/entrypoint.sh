set -e
echo "$POSTGRES_PASSWORD" >/tmp/password
initdb --pwfile=/tmp/password --auth-local=trust --auth-host=scram-sha-256 --encoding=UTF8 --no-locale --no-sync
echo "host all all all scram-sha-256" >>"$PGDATA/pg_hba.conf"
pg_ctl start --options="-h '' -k /tmp"
psql -c "CREATE DATABASE $POSTGRES_DB"
for script in /docker-entrypoint-initdb.d/*.sql; do
  psql -v ON_ERROR_STOP=1 -f "$script" "$POSTGRES_DB"
done
pg_ctl stop
exec postgres -h '*' -k /tmp
