"""Where messages go. An address holds secrets, so only its digest is stored and only its scheme shown."""

from codawatch.config import Settings
from codawatch.config.recipes import digest
from codawatch.errors import SettingsError


def destinations(settings: Settings) -> dict[str, str]:
    """Each address under the name that stands for it in the outbox and the log."""
    urls = (url.get_secret_value() for url in settings.notify.urls)
    return {f"{url.partition('://')[0][:12]}-{digest(url)[:8]}": url for url in urls}


def check_destinations(settings: Settings) -> None:
    for number, url in enumerate(settings.notify.urls, 1):
        import apprise

        if apprise.Apprise.instantiate(url.get_secret_value()) is None:
            raise SettingsError(
                f"notify.urls[{number}]: Apprise does not understand this address; "
                "a webhook is json://HOST:PORT/PATH and e-mail is mailtos://USER:PASSWORD@HOST?to=ADDRESS"
            )
