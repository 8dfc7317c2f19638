"""`codawatch prune`."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated

import typer

from codawatch.cli.common import DEFAULT_CONFIG, Config, login, opened, say
from codawatch.errors import CodawatchError, InUseError

if TYPE_CHECKING:
    from codawatch.pipeline.pruning.plan import Group
    from codawatch.store.database import Database

_SPACE = (
    "The database fills the freed space before it grows again. To return it to the file system, stop the daemon and "
    "run `codawatch prune --shrink`."
)
_MEMBERS = {"dv/v": "curves", "correlations": "series", "earthquakes": "channels"}


def prune(
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List what would go, and change nothing.")] = False,
    irreplaceable: Annotated[
        bool, typer.Option("--irreplaceable", help="Also correlations and earthquakes whose waveforms are gone.")
    ] = False,
    repack: Annotated[bool, typer.Option("--repack", help="Store an earlier release's correlations small.")] = False,
    shrink: Annotated[
        bool, typer.Option("--shrink", help="Return free space to the file system. Stop the daemon first.")
    ] = False,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Remove the results of settings that are no longer wanted. The daemon may keep running."""
    with opened(config) as (settings, database), ExitStack() as stack:
        from codawatch.cli.progress import track
        from codawatch.pipeline.pruning.plan import plan
        from codawatch.pipeline.pruning.remove import Pruner, refuse_beside_other_settings

        if shrink and not dry_run:
            _keep_daemon_out(database, stack)
        with database.read() as connection:
            refuse_beside_other_settings(connection, settings)
            groups = plan(connection, settings, irreplaceable)
        _list(groups)
        freed = sum(group.size for group in groups if not group.kept)
        if dry_run:
            say(f"Would remove about {_size(freed)}. Nothing was changed." if freed else "Nothing to remove.")
            _offer_repacking(database)
            return
        try:
            pruner = Pruner(database, settings, track)
            pruner.remove(groups, login())
            say(f"Removed about {_size(freed)}." if freed else "Nothing to remove.")
            if repack:
                freed += (saved := pruner.repack())
                say(f"Repacking saved {_size(saved)}.")
            if shrink:
                _shrink(database)
            elif freed:
                say(_SPACE)
        except KeyboardInterrupt:
            raise CodawatchError("interrupted; nothing is half shown, and the same command goes on") from None


def _list(groups: "Sequence[Group]") -> None:
    for group in sorted(groups, key=lambda group: bool(group.kept)):
        members = f"{_MEMBERS[group.kind]}: {len(group.members)}; " if group.members else ""
        print(
            f"{'keep' if group.kept else 'remove':<6}  {group.kind:<16}  {group.recipe}  {_size(group.size):>8}  ",
            end="",
        )
        print(f"{members}{group.settings}" + (f"\n{'':<8}because {group.kept}" if group.kept else ""), flush=True)


def _keep_daemon_out(database: "Database", stack: ExitStack) -> None:
    from codawatch.store.claim import Claim

    claim = Claim(database)
    try:
        claim.renew()
    except InUseError:
        raise InUseError("--shrink locks the whole database; stop the daemon first. Nothing was changed") from None
    stack.callback(claim.release)


def _offer_repacking(database: "Database") -> None:
    from codawatch.store.pruning import owners, space

    with database.read() as connection:
        every = owners.owners(connection, owners.SERIES)
        if plain := sum(sum(space.plain_days(connection, one.id).values()) for one in every):
            say(f"{_size(plain)} of daily correlations are float32; --repack stores them in about a quarter of that.")


def _shrink(database: "Database") -> None:
    from codawatch.store.pruning import space

    before = space.database_bytes(database)
    say(f"Writing the database anew, which needs up to {_size(2 * before)} of free disk.")
    space.shrink(database)
    say(f"The database went from {_size(before)} to {_size(space.database_bytes(database))}.")


def _size(count: int) -> str:
    scale, unit = next((pair for pair in ((1e9, "GB"), (1e6, "MB")) if count >= pair[0]), (1e3, "kB"))
    return f"{count / scale:.1f} {unit}"
