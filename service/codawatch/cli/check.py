"""`codawatch check`."""

import typer

from codawatch.cli.common import DEFAULT_CONFIG, Config, load


def check(config: Config = DEFAULT_CONFIG) -> None:
    """Test the settings, database, servers, archive and metadata."""
    settings = load(config)
    from codawatch.cli.logs import set_up_logging
    from codawatch.pipeline.preflight import findings

    set_up_logging(timed=False)
    print(f"ok       settings: {config}")
    worst = 0
    for finding in findings(settings):
        print(f"{finding.verdict:<8} {finding.subject}: {finding.text}", flush=True)
        worst = max(worst, finding.exit_code)
    raise typer.Exit(worst)
