"""What settles an ambiguous file."""

from typing import Annotated, Any, Literal
from unicodedata import normalize

from pydantic import BeforeValidator, Field, field_validator

from volwatch.settings.group import CommaSeparated, Group, ZoneName

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}

# A column's number or a numeric ticker arrives from TOML as an integer.
_Name = Annotated[str, BeforeValidator(str)]
# A file's text is read with its accents composed, so a name that is looked for in it is too.
_NameInFile = Annotated[str, BeforeValidator(lambda name: normalize("NFC", str(name)))]


class FileOptions(Group):
    """Reading files (needed only when a message asks for one)"""

    column: Annotated[tuple[_NameInFile, ...], CommaSeparated] = Field(
        (), description="name or number of the column of values; several make one asset each"
    )
    values: Literal["price", "return"] | None = Field(
        None, description="price or return: what the values are"
    )
    time_column: Annotated[tuple[_NameInFile, ...], CommaSeparated] = Field(
        (), max_length=3, description="the column of times; or DATE,TIME; YEAR,MONTH,DAY; none"
    )
    asset_column: _NameInFile | None = Field(
        None, description="the column or columns of asset names, or none"
    )
    asset_name: _Name | None = Field(
        None, description="the name of the file's one asset; by default the file's stem"
    )
    only_assets: Annotated[tuple[_NameInFile, ...], CommaSeparated] = Field(
        (), description="read only these assets of a wide or long file"
    )
    date_format: Literal["dmy", "mdy", "ymd", "serial", "epoch"] | None = Field(
        None, description="dmy, mdy, ymd, serial (a spreadsheet's day numbers) or epoch"
    )
    file_timezone: ZoneName | None = Field(
        None, description="the zone of times of day that have no offset; by default --timezone"
    )
    decimal: Literal["point", "comma"] | None = Field(None, description="point or comma")
    sheet: _Name | None = Field(
        None, description="the sheet of a spreadsheet, or the dotted path of a table in JSON"
    )
    separator: str | None = Field(None, description="one character, tab or space")
    encoding: str | None = Field(None, description="such as utf-8, cp1251 or shift_jis")

    @field_validator("separator")
    @classmethod
    def _one_character(cls, text: Any) -> Any:
        text = _SEPARATOR_NAMES.get(text, text)
        if text is not None and (len(text) != 1 or text in '"\r\n'):
            raise ValueError("give one character, tab or space")
        return text

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            b"text".decode(name or "utf-8", "replace")
        except (LookupError, ValueError):
            raise ValueError("not an encoding such as utf-8, cp1251 or shift_jis") from None
        return name
