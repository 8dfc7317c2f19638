"""A scientist's own class for an earthquake or a family. Each act is recorded with its author."""

from sqlalchemy import Connection

from codawatch import times
from codawatch.alerts.actions import record_act
from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.errors import UnknownNameError
from codawatch.identity import family_label
from codawatch.results.earthquakes.events import EventQuery, FamilyRow, chosen_streams, family_row
from codawatch.results.earthquakes.network import NetworkEventRow, one_network_event, unknown_event
from codawatch.store.earthquakes import families, listings, mergers, network, verdicts


def overrule_event(
    connection: Connection, settings: Settings, event: int, name: str | None, who: str
) -> NetworkEventRow:
    """With no `name`, the event goes back to its family's overruled class, or else to the automatic one."""
    recipes = recipes_of(settings)
    if not (recipes.events and (found := network.stored(connection, recipes.events.key, keys=[event]))):
        raise unknown_event(event)
    time_ns = found[0].time_ns
    record_act(
        connection, who, "classify", f"earthquake of {times.iso_ms(times.from_ns(time_ns))}: {name or 'automatic'}"
    )
    if earlier := verdicts.own(connection, recipes.events.key, (time_ns, time_ns)).get(event):
        verdicts.withdraw(connection, earlier)
    if name:
        verdicts.give(connection, None, [time_ns], name, who)
    return one_network_event(connection, settings, event)


def overrule_family(connection: Connection, settings: Settings, family: int, name: str | None, who: str) -> FamilyRow:
    """It holds for the earthquakes of its members too, the future ones included, unless one has its own."""
    family = mergers.holder_of(connection, family)
    label = family_label(family)
    streams = {stream.number: stream for stream in chosen_streams(connection, settings, EventQuery())}
    if (stream := streams.get(listings.stream_of(connection, family) or 0)) is None:
        raise UnknownNameError(f"there is no family {label} under these settings; `export families` lists them")
    record_act(connection, who, "classify", f"family {label} of {stream.channel}: {name or 'automatic'}")
    if earlier := verdicts.of_families(connection, [stream]).get(family):
        verdicts.withdraw(connection, earlier)
    if name:
        verdicts.give(connection, stream.channel, families.member_times_ns(connection, family), name, who)
    return family_row(connection, settings, stream, family)
