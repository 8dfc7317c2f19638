"""`codawatch status`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from codawatch import times
from codawatch.cli.common import DEFAULT_CONFIG, EARLIER_DEFAULTS, Config, opened

if TYPE_CHECKING:
    from codawatch.alerts.rules.standing import RuleStanding
    from codawatch.results.status import BandStatus, ServerStatus, Status


def status(
    config: Config = DEFAULT_CONFIG,
    as_json: Annotated[bool, typer.Option("--json", help="Exactly what /api/v1/status returns.")] = False,
) -> None:
    """Show the level, the newest values, data age and open alerts."""
    from codawatch.results.status import build_status

    with opened(config) as (settings, database), database.read() as connection:
        state = build_status(connection, settings)
    if as_json:
        print(state.model_dump_json(indent=2))
    else:
        _show(state)


def _show(state: "Status") -> None:
    print(f"{state.volcano}{' (simulated)' if state.simulated else ''}: {state.level}")
    if state.blind:
        print(state.blind)
    if state.stale:
        print("There is no dv/v for today or yesterday.")
    if state.earlier_defaults:
        print(EARLIER_DEFAULTS)
    for band, day in state.recomputing.items():
        print(f"The past at {band} Hz is being measured anew; until then, its rules judge the days from {day} on.")
    last_hour = times.iso(state.last_hour) if state.last_hour else "none"
    print(f"Daemon {'running' if state.daemon_running else 'not running'}; last hour correlated: {last_hour}")
    print(f"Hours due: {state.due_hours}; notifications undelivered: {state.undelivered}")
    if state.due_searches:
        print(f"Hours that wait to be searched for earthquakes: {state.due_searches}")
    _table(["Failing"], [[problem] for problem in state.problems])
    _table(
        ["Alert", "Rule", "Level", "State", "Since", "What"],
        [
            [a.id, a.rule, a.level, a.state, a.start, f"{a.subject}: " + (a.text or f"{a.value:.3f}; {a.diagnosis}")]
            for a in (*state.alerts, *state.pending_alerts, *state.technical_alerts)
        ],
    )
    _table(["Rule", "Level", "Smallest change that it would catch"], [_rule(rule) for rule in state.rules])
    _table(
        ["Band (Hz)", "Day", "dv/v (%)", "Last 24 h", "Threshold", "Decorrelation", "From baseline", "Note"],
        [_band(band) for band in state.bands],
    )
    _table(
        ["Server", "Link", "Packets", "Note"],
        [[s.address, "up" if s.connected else "down", s.packets, _server_note(s)] for s in state.servers],
    )
    _table(
        ["Channel", "Last data", "Age"],
        [[c.channel, times.iso(c.last_data), times.duration(c.age_s)] for c in state.channels],
    )
    _table(["Skipped", "Of the last 24 hours", "Reason"], [[s.subject, s.hours, s.reason] for s in state.skipped])


def _rule(rule: "RuleStanding") -> list[object]:
    lacking = f"needs {rule.days_lacking} more days of history" if rule.days_lacking else None
    reason = rule.problem or lacking
    return [rule.rule, rule.level, f"none: {reason}" if reason else rule.catches or "not judged yet"]


def _server_note(server: "ServerStatus") -> str | None:
    notes = dict.fromkeys([server.error, *(problem.text for problem in server.problems)])
    return "; ".join(filter(None, notes)) or None


def _decorrelation(measured: float | None, whole_day: float | None) -> str | None:
    if measured is None:
        return None
    is_same = whole_day is None or round(whole_day, 3) == round(measured, 3)
    return f"{measured:.3f}" if is_same else f"{whole_day:.3f} ({measured:.3f} so far)"


def _band(band: "BandStatus") -> list[object]:
    dvv = None if band.dvv_percent is None else "baseline"
    if band.error_percent is not None:
        dvv = f"{band.dvv_percent:+.3f} ± {band.error_percent:.3f}"
    recent = None if band.last_24h_dvv_percent is None else f"{band.last_24h_dvv_percent:+.3f}"
    threshold = None if band.dvv_below is None else f"{band.dvv_below:+.3f}"
    decorrelations = [
        _decorrelation(band.decorrelation, band.whole_day_decorrelation),
        _decorrelation(band.baseline_decorrelation, band.whole_day_baseline_decorrelation),
    ]
    return [
        band.band,
        band.date,
        dvv,
        recent,
        threshold,
        *decorrelations,
        band.problem or band.flag or ("provisional" if band.provisional else ""),
    ]


def _table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    if not rows:
        return
    cells = [header, *(["" if cell is None else str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    print()
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
