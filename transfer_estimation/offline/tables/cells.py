"""Numbers and times as cells spell them."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import datetime, timedelta
from math import nan

from transfer_estimation.config.fields import shorten
from transfer_estimation.errors import InputError
from transfer_estimation.values import SECOND

#: ROS stamps hold seconds in 31 bits.
LAST_STAMP = 2**31 * SECOND - 1
YEAR_2000 = 946_684_800 * SECOND
SPREADSHEET_ERRORS = ("#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!")
MISSING = {"", "-", "nan", "nat", "na", "n/a", "null", "none", *SPREADSHEET_ERRORS}
_NUMBER = re.compile(r"[-+]?((\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d{1,3})?|nan|inf|infinity)")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_GROUPED_DECIMAL = re.compile(r"[-+]?\d{1,3}([.,'’\s])\d{3}(\1\d{3})*(?!\1)[.,]\d+")
_ISO = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)[T ](\d\d?):(\d\d)(?::(\d\d)(?:[.,:](\d{1,30}))?)?"
    r" ?(Z|UTC|([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)


class Numbers:
    """Reads one file's numbers, which must agree on the decimal mark."""

    def __init__(self) -> None:
        self._examples: dict[str, str] = {}
        self._surely_decimal = False

    def read(self, cell: str) -> float:
        """NaN for a cell that is marked as missing."""
        if "." in self._examples and "_" not in cell:
            with suppress(ValueError):
                return float(cell)
        return nan if cell.lower() in MISSING else float(self.plain(cell))

    def plain(self, cell: str) -> str:
        """The number with a decimal point. Raises `InputError` if it is none, or is in doubt."""
        text = cell.lower().replace("−", "-").removeprefix("'")
        if grouped := _GROUPED_DECIMAL.fullmatch(text):
            text = text.replace(grouped[1], "")
        if len(text) > 400 or not _NUMBER.fullmatch(text):
            grouped = re.fullmatch(r"[-+]?\d[\d.,'’\s]+\d", text)
            hint = "; write it without thousands separators" if grouped else ""
            raise InputError(f"'{shorten(cell, 40)}' is not a number{hint}")
        mark = "," if "," in text else "." if "." in text else ""
        if mark and mark not in self._examples:
            examples = self._examples | {mark: shorten(cell, 40)}
            if len(examples) == 2:
                raise InputError(
                    f"'{examples[',']}' has a comma but '{examples['.']}' has a "
                    "point; use one decimal mark, and no thousands separators"
                )
            self._examples = examples
        if mark == "," and not self._surely_decimal:
            self._surely_decimal = not _GROUPED.fullmatch(text)
        return text.replace(",", ".")

    def doubtful(self) -> str:
        """A cell such as ``1,234``, if every comma so far could have separated thousands."""
        return "" if self._surely_decimal else self._examples.get(",", "")


def read_date(cell: str) -> tuple[int, bool] | None:
    """An ISO 8601 time as ns since 1970, and whether it gave its zone; None for a number."""
    if ":" not in cell and "/" not in cell:
        return None
    unclear = InputError(
        f"the date, or the order of day and month, in '{shorten(cell, 40)}' is unclear; write "
        "seconds, or ISO 8601 such as 2024-03-01T12:00:00.5Z"
    )
    if not (parts := _ISO.fullmatch(cell)):
        raise unclear
    year, month, day, hour, minute, second = (int(part or 0) for part in parts.groups()[:6])
    try:
        since = datetime(year, month, day, hour, minute, second) - datetime(1970, 1, 1)
    except ValueError:
        raise unclear from None
    fraction, zone, sign, hours, minutes = parts.groups()[6:]
    if sign:
        since -= timedelta(hours=int(sign + hours), minutes=int(sign + (minutes or "0")))
    whole = since // timedelta(seconds=1)
    return whole * SECOND + int((fraction or "").ljust(9, "0")[:9]), bool(zone)
