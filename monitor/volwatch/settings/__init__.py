"""All settings, as one model: flags, then `VOLWATCH_*` variables, then a TOML file."""

import os
import tomllib
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from pydantic import ValidationError

from volwatch.records.errors import InputError
from volwatch.records.text import matches, printable
from volwatch.settings.analysis import Analysis
from volwatch.settings.file_options import FileOptions
from volwatch.settings.intake import Intake
from volwatch.settings.notify import Notify
from volwatch.settings.portfolios import anchor_files
from volwatch.settings.server import Server
from volwatch.settings.service import Service
from volwatch.settings.tables import PER_STREAM, Tables
from volwatch.settings.watch import Watch


class Settings(Analysis, Intake, FileOptions, Notify, Server, Service, Tables, Watch):
    """Every setting of every command, so that one file can serve them all."""

    def pattern_for(self, stream: str) -> str | None:
        """The first of the tables `[stream."GLOB"]` that matches a stream, if any does."""
        return next((pattern for pattern in self.stream if matches(stream, [pattern])), None)

    def for_stream(self, stream: str) -> "Settings":
        """The settings under which a stream is read."""
        return self.under(self.pattern_for(stream))

    def under(self, pattern: str | None) -> "Settings":
        """These settings, with those of one stream table in their place, and no other table."""
        table = {} if pattern is None else self.stream[pattern]
        given = {name: getattr(self, name) for name in self.model_fields_set - {"stream"}}
        if table.keys() & {"feed", "field_map"}:
            # They make one map together, so a stream that has its own takes none of the others'.
            given = {name: given[name] for name in given.keys() - {"feed", "field_map"}}
        try:
            chosen = validate(given | table)
            if others := table.keys() - PER_STREAM:
                raise InputError(f"{min(others)} is for the whole daemon; move it above the tables")
        except InputError as error:
            raise InputError(printable(f'[stream."{pattern}"]: {error}')) from None
        return chosen


FLAGS = {
    name: field for name, field in Settings.model_fields.items() if name not in Tables.model_fields
}


def flag(name: str) -> str:
    """The command-line spelling of a setting."""
    return "--" + name.replace("_", "-")


def validate(values: Mapping[str, Any]) -> Settings:
    """Settings from plain values, or an `InputError` about the first that is wrong."""
    try:
        settings = Settings.model_validate(values)
    except ValidationError as error:
        # The value is left out of the message, since it may hold a password.
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        if not first["loc"]:
            raise InputError(cause) from None
        name = str(first["loc"][0])
        if first["type"] == "extra_forbidden":
            close = get_close_matches(name, Settings.model_fields, 1)
            hint = f"; did you mean {close[0]}?" if close else ""
            raise InputError(f"there is no setting {name!r}{hint}") from None
        where = flag(name) if name in FLAGS else f"[{name}]"
        raise InputError(f"{where}: {cause}") from None
    for pattern in settings.stream:
        settings.under(pattern)
    return settings


def load(flags: Mapping[str, Any], config: str | None = None) -> Settings:
    """Merge the three sources. `config` defaults to the variable `VOLWATCH_CONFIG`."""
    config = config or os.environ.get("VOLWATCH_CONFIG")
    values = read_toml(config) if config else {}
    for name in FLAGS:
        if name in flags:
            values[name] = flags[name]
        elif text := os.environ.get(f"VOLWATCH_{name.upper()}"):
            values[name] = text
    return validate(values)


def read_toml(path: str) -> dict[str, Any]:
    """The values in a settings file, by their names in Python."""
    try:
        with open(path, encoding="utf-8-sig") as file:
            table = tomllib.loads(file.read())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    anchor_files(table.get("portfolio"), os.path.dirname(path))
    return {name.replace("-", "_"): value for name, value in table.items()}
