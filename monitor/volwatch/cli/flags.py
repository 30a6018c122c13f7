"""Settings as command-line flags."""

import argparse
from collections.abc import Sequence

from volwatch.settings import flag
from volwatch.settings.group import Group


def add_flags(
    parser: argparse.ArgumentParser, group: type[Group], only: Sequence[str] | None = None
) -> None:
    """Offer a group's settings as flags: all of them, or `only` those named."""
    section = parser.add_argument_group((group.__doc__ or "").splitlines()[0])
    for name in only or group.model_fields:
        field = group.model_fields[name]
        text = (field.description or "").replace("%", "%%")
        if field.annotation is bool:
            action = argparse.BooleanOptionalAction if field.default else "store_true"
            section.add_argument(flag(name), action=action, default=argparse.SUPPRESS, help=text)
            continue
        default = field.get_default(call_default_factory=True)
        if default or default == 0:
            shown = ",".join(map(str, default)) if isinstance(default, tuple) else default
            text += f" (default {shown})"
        section.add_argument(flag(name), default=argparse.SUPPRESS, help=text)


def add_schedule_flag(parser: argparse.ArgumentParser) -> None:
    """Offer --schedule, whose value is for `read_schedule`."""
    parser.add_argument(
        "--schedule",
        action="append",
        metavar="SOURCE[,...]",
        help="files of earnings and other events, or exchanges' codes such as XNYS",
    )
