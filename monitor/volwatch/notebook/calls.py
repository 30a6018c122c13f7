"""What stands for a command's flags and its standard error in a call from Python."""

import warnings
from collections.abc import Mapping
from os import fspath
from typing import Any

from volwatch.records.errors import InputError
from volwatch.settings import Settings, read_toml, validate
from volwatch.settings.analysis import Analysis
from volwatch.settings.file_options import FileOptions
from volwatch.settings.intake import Intake
from volwatch.settings.keywords import in_python_words, settings_of

_KEYWORDS = (*Analysis.model_fields, *Intake.model_fields, *FileOptions.model_fields, "portfolio")
_FOR_OUTPUT = ("format", "breaks")
# How a note begins if some of the data has gone unused.
_LOSSES = ("skipped", "rejected", "left out", "more assets", "none is for")
_EMPTY = ": missing value ("  # A table's NaN is no loss.


def file_settings(keywords: Mapping[str, Any], who: str, own: tuple[str, ...]) -> Settings:
    """The settings of a call, over those in the file `config`. `own` are its other keywords."""
    given = dict(keywords)
    config = given.pop("config", None)
    for name in given.keys() & _FOR_OUTPUT:
        raise InputError(f"{who} prints nothing, so it has no {name!r}; use what it returns")
    settings = settings_of(given, (*_KEYWORDS, "config", *own), who, "a table")
    return validate(read_toml(fspath(config)) | given) if config else settings


class Notes(list[str]):
    """How a table was read, and what was left out."""

    def tell(self, note: str) -> None:
        """Add a note."""
        self.append(in_python_words(note))

    def tell_of(self, label: str, note: str) -> None:
        """Add a note about another table than the call's source."""
        self.tell(f"{note} (in {label})")

    def warn_of_losses(self) -> None:
        """One warning, at the line that called the caller, if any data went unused."""
        losses = [note for note in self if note.startswith(_LOSSES) and _EMPTY not in note]
        if losses:
            warnings.warn("\n".join(losses), stacklevel=3)
