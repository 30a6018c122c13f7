"""The whole daemon: the embedded server if needed, HTTP, the checks, and the workers."""

import logging
from contextlib import ExitStack, closing

from volwatch.daemon import web
from volwatch.daemon.checks import check_names, check_server
from volwatch.daemon.metrics import Snapshot
from volwatch.daemon.notify import Notifier
from volwatch.daemon.process import InProcess
from volwatch.daemon.stop import Stop
from volwatch.daemon.supervisor import Supervisor
from volwatch.records.errors import InputError
from volwatch.settings import Settings
from volwatch.store.connection import FAILURES, Backoff, explain, is_mistake
from volwatch.store.embedded import Embedded
from volwatch.store.nodes import Late
from volwatch.terminal import logs

log = logging.getLogger(__name__)


def serve(settings: Settings) -> None:
    """Run until SIGTERM, SIGINT or SIGHUP. Call it from the main thread."""
    logs.configure(settings)
    check_names(settings)
    embedded = None if settings.redis else Embedded(settings.data_dir, settings.embedded_port)
    if embedded:
        settings = settings.model_copy(update={"redis": embedded.url})
    crew = InProcess(settings) if settings.workers == 1 else Supervisor(settings)
    notifier = Notifier(settings)
    waiting: str | None = "connecting to Redis"

    with Stop() as stop, ExitStack() as stack:

        def trouble() -> str | None:
            return "stopping" if stop.requested else waiting or crew.trouble()

        def snapshots() -> list[Snapshot]:
            return [*crew.snapshots(), notifier.snapshot()]

        site = stack.enter_context(closing(web.serve(settings, snapshots, trouble)))
        notifier.link_to(site.url)
        if embedded:
            stack.enter_context(embedded)
        backoff = Backoff()
        while waiting and not stop.requested:
            if (reason := _unreachable(settings, notifier)) and reason != waiting:
                log.warning("%s; waiting, and trying again", reason)
            if waiting := reason:
                stop.wait(backoff.next())
        if not stop.requested:
            with notifier:
                crew.run(stop)
    log.info("stopped")


def _unreachable(settings: Settings, notifier: Notifier) -> str | None:
    try:
        check_server(settings)
        notifier.begin()
    except (*FAILURES, Late) as error:
        if is_mistake(error):
            raise InputError(explain(error, settings)) from None
        return explain(error, settings)
    return None
