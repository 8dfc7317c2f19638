"""`codawatch import`."""

import typer

app = typer.Typer(help="Bring in results and observations from elsewhere.", no_args_is_help=True, rich_markup_mode=None)
