"""Views for SQL readers; docs/grafana.md describes them.

A later script that changes or drops a column used here must drop the view first, and make it again.
"""

from alembic import op

revision = "0005"
down_revision = "0004"

# A day is given a time as well, because PostgreSQL would otherwise read it in the session's zone.
_POSTGRESQL = {
    "day": "(CAST({} AS timestamp) AT TIME ZONE 'UTC')",
    "seconds": "to_timestamp({})",
    "now": "CAST(extract(epoch FROM now()) AS double precision)",
    "json": "({} ->> '{}')",
}
_SQLITE = {
    "day": "datetime({})",
    "seconds": "datetime({}, 'unixepoch')",
    "now": "CAST(strftime('%s', 'now') AS real)",
    "json": "json_extract({}, '$.{}')",
}


def upgrade() -> None:
    words = _POSTGRESQL if op.get_bind().dialect.name == "postgresql" else _SQLITE
    day, seconds, json = (words[key].format for key in ("day", "seconds", "json"))
    daily = f"""
        {day("d.day")} AS time, d.day AS date, l.name AS series, l.band,
        d.dvv_percent, d.error_percent, d.cc, 1 - d.cc AS decorrelation, d.hours, d.provisional, d.reason, d.flag,
        d.first_dvv_percent, d.first_error_percent, 1 - d.first_cc AS first_decorrelation, d.first_published_at"""
    in_force = "FROM dvv d JOIN lines l ON l.id = d.line_id WHERE l.in_force"
    views = {
        "v_lines": """
            SELECT name AS series, band, series_id IS NULL AS combined, problem, recipe FROM lines WHERE in_force""",
        "v_network_dvv": f"SELECT {daily}, d.series_count {in_force} AND l.series_id IS NULL",
        "v_series_dvv": f"SELECT {daily} {in_force} AND l.series_id IS NOT NULL",
        "v_recent_dvv": f"""
            SELECT {seconds("r.hour * 3600.0")} AS time, l.name AS series, l.band,
                r.dvv_percent, r.error_percent, r.cc, 1 - r.cc AS decorrelation, r.hours
            FROM recent_dvv r JOIN lines l ON l.id = r.line_id WHERE l.in_force""",
        "v_alerts": f"""
            SELECT e.id, {day("e.start")} AS time, {day('e."end"')} AS end_time, e.rule, e.kind, e.metric, e.level,
                e.state, e.state IN ('firing', 'acknowledged') AS is_open,
                {json("e.diagnosis", "cause")} AS cause, {json("e.diagnosis", "summary")} AS diagnosis,
                e.acknowledged_by, e.acknowledged_at, e.note, e.opened_at, e.closed_at
            FROM episodes e""",
        "v_data_age": f"""
            SELECT channel, {seconds("last_ns / 1e9")} AS last_data, {words["now"]} - last_ns / 1e9 AS age_s,
                received_at
            FROM channels""",
        "v_clock_errors": f"""
            SELECT {day("c.day")} AS time, c.day AS date, c.station, c.error_s AS clock_error_s, c.reversed,
                c.pairs, c.agreeing AS agreeing_pairs
            FROM station_clocks c
            WHERE c.recipe IN (SELECT s.recipe FROM series s JOIN lines l ON l.series_id = s.id WHERE l.in_force)""",
        "v_observations": """
            SELECT o.time, o."end" AS end_time, s.name, s.kind, s.unit, o.value, o.error, o.label, s.source
            FROM observations o JOIN observation_sets s ON s.id = o.set_id""",
    }
    for name, query in views.items():
        op.execute(f"CREATE VIEW {name} AS {query.strip()}")
