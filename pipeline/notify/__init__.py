"""Telling people of a run's news, or of its failure. Nothing here can fail a run."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from fieldlife.project.folder import Project, notify_settings
from fieldlife.schemas.errors import is_failure
from fieldlife.schemas.results import Results
from fieldlife.schemas.settings.notify import Notify

from .messages import failure_message, news_message
from .outbox import Outbox, open_outbox
from .sending import send_waiting

log = logging.getLogger(__name__)


def tell_results(project: Project, results: Results, report: Path | None) -> None:
    """Send what is new in the latest report, and whatever earlier runs could not send.

    A report on an earlier date is no news: give None for its folder.
    """
    notify = project.settings.notify

    def add_news(outbox: Outbox) -> None:
        always = notify.when == "always"
        if report and (message := news_message(results, outbox, report, always=always)):
            outbox.waiting.append(message)
        outbox.last_run = results.run

    _tell(project.folder, notify, add_news)


def tell_failure(folder: Path, error: BaseException) -> None:
    title, notify = notify_settings(folder)
    message = failure_message(title, folder, error)
    # Whoever stops a run does not want to wait for a server. The next run sends it.
    stopped = not is_failure(error)
    _tell(folder, notify, lambda outbox: outbox.waiting.append(message), send=not stopped)


@contextmanager
def telling_of_failure(folder: Path) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        tell_failure(folder, error)
        raise


def _tell(
    folder: Path, notify: Notify, add: Callable[[Outbox], None], *, send: bool = True
) -> None:
    if not notify.urls:
        return
    try:
        with open_outbox(folder) as (outbox, save):
            outbox.readdress(notify.urls)
            add(outbox)
            save()
            if send:
                send_waiting(outbox, notify.urls, folder, save)
    except BaseException as error:
        if not is_failure(error):
            raise
        # The error's own text might quote a URL.
        log.warning("Messages could not be sent (%s).", type(error).__name__)
