"""`codawatch classify`."""

from typing import Annotated

import typer

from codawatch.cli.alerts import By, acting
from codawatch.cli.common import DEFAULT_CONFIG, Config, opened, say
from codawatch.cli.export_earthquakes import family_named

app = typer.Typer(help="Overrule the class of an earthquake or a family.", no_args_is_help=True, rich_markup_mode=None)

Number = Annotated[int, typer.Argument(metavar="ID", min=0, max=2**63 - 1)]
Family = Annotated[int, typer.Argument(metavar="LABEL", parser=family_named, help="Such as B14, or its id.")]
Class = Annotated[
    list[str],
    typer.Argument(metavar="CLASS", help="VT, distal VT, LP, hybrid, tornillo, regional or unclear; or automatic."),
]


@app.command()
def event(number: Number, words: Class, by: By = None, config: Config = DEFAULT_CONFIG) -> None:
    """Give an earthquake of `export network-events` a class that outlasts recomputing."""
    from codawatch.results.earthquakes.overrule import overrule_event

    name = _named(words)
    with opened(config) as (settings, database), database.write() as connection:
        row = overrule_event(connection, settings, number, name, acting(by))
    say(f"The earthquake of {row.time} is {row.event_class}. Its automatic class is {row.automatic_class}.")


@app.command()
def family(number: Family, words: Class, by: By = None, config: Config = DEFAULT_CONFIG) -> None:
    """Give a family of `export families` a class. Its earthquakes take it too."""
    from codawatch.results.earthquakes.overrule import overrule_family

    name = _named(words)
    with opened(config) as (settings, database), database.write() as connection:
        row = overrule_family(connection, settings, number, name, acting(by))
    named = f"Family {row.family_label} of {row.channel}"
    say(f"{named} is {row.event_class}. Its automatic class is {row.automatic_class}.")


def _named(words: list[str]) -> str | None:
    from codawatch.config.seismicity import class_named

    return None if (text := " ".join(words)).lower() in ("auto", "automatic") else class_named(text)
