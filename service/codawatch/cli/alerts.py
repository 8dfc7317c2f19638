"""`codawatch alerts`."""

import logging
from datetime import timedelta
from typing import Annotated

import typer

from codawatch import times
from codawatch.cli.common import DEFAULT_CONFIG, Config, Day, load, login, opened, say
from codawatch.cli.drill import drill
from codawatch.cli.logs import set_up_logging
from codawatch.cli.output import Format, TextFormat, write_rows
from codawatch.errors import NoDataError, SettingsError

app = typer.Typer(help="See, acknowledge, silence and test alerts.", no_args_is_help=True, rich_markup_mode=None)
app.command()(drill)

Number = Annotated[int, typer.Argument(metavar="ID")]
By = Annotated[str | None, typer.Option(metavar="NAME", help="Who is acting; your login name by default.")]
Note = Annotated[str | None, typer.Option(metavar="TEXT")]


def acting(given: str | None) -> str:
    return f"{given} ({login()})" if given else login()


@app.command("list")
def list_alerts(
    only_open: Annotated[bool, typer.Option("--open", help="Only those that are firing or acknowledged.")] = False,
    config: Config = DEFAULT_CONFIG,
    kind: Format = TextFormat.CSV,
) -> None:
    """Episodes, the newest first."""
    from codawatch.results.alerts import AlertRow, alert_rows
    from codawatch.store.alerts.episodes import OPEN, find_episodes

    with opened(config) as (_, database), database.read() as connection:
        write_rows(
            AlertRow, alert_rows(connection, find_episodes(connection, states=OPEN if only_open else None)), kind
        )


@app.command("ack", hidden=True)
@app.command()
def acknowledge(number: Number, note: Note = None, by: By = None, config: Config = DEFAULT_CONFIG) -> None:
    """Stop an episode's reminders and escalation, until it worsens."""
    from codawatch.alerts import actions

    with opened(config) as (_, database), database.write() as connection:
        episode = actions.acknowledge(connection, number, acting(by), note)
    say(f"Acknowledged alert {number}: {episode.rule}.")


@app.command("note")
def add_note(
    number: Number, text: Annotated[str, typer.Argument(metavar="TEXT")], by: By = None, config: Config = DEFAULT_CONFIG
) -> None:
    """Add a note to an open or an ended alert."""
    from codawatch.alerts import actions

    with opened(config) as (_, database), database.write() as connection:
        episode = actions.add_note(connection, number, acting(by), text)
    say(f"Noted on alert {number}: {episode.rule}.")


@app.command()
def resolve(number: Number, note: Note = None, by: By = None, config: Config = DEFAULT_CONFIG) -> None:
    """Close an episode by hand."""
    from codawatch.alerts import actions

    with opened(config) as (_, database), database.write() as connection:
        episode = actions.resolve(connection, number, acting(by), note)
    say(f"Closed alert {number}: {episode.rule}. A new one opens if today gets worse, or tomorrow is no better.")


@app.command()
def silence(
    hours: Annotated[float, typer.Option(help="For how long.")],
    reason: Annotated[str, typer.Option(metavar="TEXT")],
    rule: Annotated[str | None, typer.Option(metavar="NAME", help="Every rule by default.")] = None,
    subject: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this station, server, band or series.")
    ] = None,
    by: By = None,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Hold back notifications for a time."""
    from codawatch.alerts import actions

    if not 0 < hours <= 366 * 24:
        raise SettingsError("--hours must be above 0, and at most 8784 (366 days)")
    with opened(config) as (settings, database), database.write() as connection:
        added = actions.silence(
            connection, settings, acting(by), reason, times.now() + timedelta(hours=hours), rule, subject
        )
    say(f"Silence {added.id} lasts until {times.iso(added.ends_at)}.")


@app.command()
def unsilence(number: Number, by: By = None, config: Config = DEFAULT_CONFIG) -> None:
    """End a silence now."""
    from codawatch.alerts import actions

    with opened(config) as (_, database), database.write() as connection:
        actions.unsilence(connection, number, acting(by))
    say(f"Ended silence {number}.")


@app.command()
def silences(config: Config = DEFAULT_CONFIG, kind: Format = TextFormat.CSV) -> None:
    """The silences in force."""
    from codawatch.results.alerts import SilenceRow
    from codawatch.store.alerts.silences import find_silences

    with opened(config) as (_, database), database.read() as connection:
        write_rows(SilenceRow, (SilenceRow(**vars(one)) for one in find_silences(connection, times.now())), kind)


@app.command("log")
def who_did_what(config: Config = DEFAULT_CONFIG, kind: Format = TextFormat.CSV) -> None:
    """Who did what, the newest first."""
    from codawatch.results.alerts import ActionRow
    from codawatch.store.alerts.silences import find_actions

    with opened(config) as (_, database), database.read() as connection:
        write_rows(ActionRow, (ActionRow(**vars(one)) for one in find_actions(connection, 10**9)), kind)


@app.command()
def diagnose(day: Day, config: Config = DEFAULT_CONFIG) -> None:
    """What a day shows, whether or not a rule fired."""
    from codawatch.alerts.diagnosis import causes, evidence
    from codawatch.alerts.rules import sources

    with opened(config) as (settings, database), database.read() as connection:
        found = causes.diagnose(evidence.gather(connection, settings, sources.Sources(connection, settings), day))
    print(f"{found.cause}: {found.summary}")
    for heading, lines in (("evidence", found.evidence), ("doubt", found.doubts)):
        print("".join(f"  {heading}: {line}\n" for line in lines), end="")


@app.command()
def test(config: Config = DEFAULT_CONFIG) -> None:
    """Send a message that is marked as a test to every address."""
    from codawatch.alerts.delivery import alertmanager, destinations, messages, services
    from codawatch.alerts.delivery.recipients import recipients
    from codawatch.store.alerts.outbox import Message

    settings = load(config)
    set_up_logging(logging.WARNING, timed=False)
    destinations.check_destinations(settings)
    title, errors = f"TEST: Codawatch at {messages.volcano_name(settings)}", []
    for audience in destinations.AUDIENCES:
        body = f"This is a test of notify.{audience}. Nothing has happened, and there is nothing to do."
        if audience == destinations.ALERTMANAGER:
            body = alertmanager.test_payload(title, body)
        urls = list(destinations.destinations(settings, audience).values())
        for name, recipient in recipients(settings, audience).items():
            errors.append(failure := services.deliver(recipient, Message(messages.TEST, title, body)))
            outcome = failure.reason if failure else f"sent to {recipient.hint}" if recipient.hint else "sent"
            print(f"notify.{audience}[{urls.index(recipient.url) + 1}] ({name}): {outcome}", flush=True)
    if not errors:
        raise NoDataError("there is no address under [notify] to send to")
    raise typer.Exit(int(any(errors)))
