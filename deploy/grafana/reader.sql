-- For psql: a role that can read the views and nothing else. It is safe to run again.
\set ON_ERROR_STOP on
\set password `printenv GRAFANA_DATABASE_PASSWORD || true`
SELECT :'password' = '' AS missing \gset
\if :missing
DO $$ BEGIN RAISE 'set GRAFANA_DATABASE_PASSWORD'; END $$;
\endif

SELECT 'CREATE ROLE codawatch_reader' WHERE to_regrole('codawatch_reader') IS NULL \gexec
ALTER ROLE codawatch_reader LOGIN PASSWORD :'password';
-- A long query would hold up the migration of an upgrade.
ALTER ROLE codawatch_reader SET statement_timeout = '30s';
GRANT SELECT ON v_lines, v_network_dvv, v_series_dvv, v_recent_dvv, v_alerts, v_data_age, v_clock_errors, v_observations
    TO codawatch_reader;
