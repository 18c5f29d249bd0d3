"""Times as people write them, and as the catalog keeps them: microseconds since 1970, UTC."""

from datetime import UTC, date, datetime, timedelta
from typing import Any

from catalog.errors import HypocatError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def to_us(time: Any) -> int:
    """From ISO 8601 text, a date, a datetime or ObsPy's UTCDateTime. No zone means UTC.

    >>> to_us("1970-01-01T01:00:01.5+01:00")
    1500000
    """
    moment = getattr(time, "datetime", time)
    if not isinstance(moment, datetime):
        try:
            text = moment.isoformat() if isinstance(moment, date) else str(moment).strip()
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise HypocatError(
                f"{time!r} is not a time; write it as 2016-10-14 or 2016-10-14T06:30:00"
            ) from None
    return int((moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // _MICROSECOND)


def optional_us(time: Any) -> int | None:
    return None if time is None else to_us(time)


def iso(time_us: int) -> str:
    """
    >>> iso(1500000)
    '1970-01-01T00:00:01.500000Z'
    """
    moment = (_EPOCH + time_us * _MICROSECOND).replace(tzinfo=None)
    return moment.isoformat(timespec="microseconds") + "Z"
