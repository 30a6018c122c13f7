"""What portfolios must know of a forecast beyond its message. It is the entry's field `note`."""

from msgspec import Struct, json

from volwatch.records.announcements import Upcoming


class Note(Struct, omit_defaults=True, gc=False):
    """Most forecasts have none.

    Attributes
    ----------
    history
        Whether the return's entry was marked as history.
    event_code
        How much announced events added to the return, as the engine's `clock.factors` codes it.
    upcoming
        What they add to the returns ahead.
    """

    history: bool = False
    event_code: int = 0
    upcoming: tuple[Upcoming, ...] = ()


encode_note = json.Encoder().encode
decode_note = json.Decoder(Note).decode
HISTORY_NOTE = encode_note(Note(history=True))
