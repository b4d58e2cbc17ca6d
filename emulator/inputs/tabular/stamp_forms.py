"""The ways in which dates and times are written."""

import re
from dataclasses import dataclass

LONGEST = 64

_MONTHS = (
    "jan|jän|ene|gen", "feb|fév|fev", "mar|mär|mrz|mrt", "apr|avr|abr", "may|mai|mag|mei",
    "jun|juin|giu", "jul|juil|lug", "aug|aoû|aou|ago", "sep|set", "oct|okt|ott|out", "nov",
    "dec|dez|déc|dic",
)  # fmt: skip
_NAME = rf"(?P<name>(?:{'|'.join(_MONTHS)})[a-zéû]{{0,6}})\.?"
_WEEKDAY = r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]{0,8}\.?,? )?"
_DATES = (
    r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?)[-/.月] ?(?P<day>\d\d?)[.日]?",
    r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)\.?",
    rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?{_NAME}[-/, ]*(?P<year>\d{{4}}|\d\d)",
    rf"{_NAME}[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<year>\d{{4}})",
    rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ](?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?=[T: _-])",
)
_SECONDS = r"(?P<seconds>\d\d?)(?:[.,:](?P<fraction>\d{1,9}))?"
_CLOCK = rf"(?P<hour>\d{{1,3}})[:h時时](?P<minute>\d\d?)(?:[:分]{_SECONDS})?[分秒]?"
# Only behind a date can these be told from a number.
_CLOCKS_BEHIND = (
    _CLOCK,
    rf"(?P<hour>\d\d?)[.-](?P<minute>\d\d)(?:[.-]{_SECONDS})?",
    rf"(?P<hour>\d\d)(?:(?P<minute>\d\d)(?:{_SECONDS})?)?",
    r"(?P<hour>\d\d?)(?= ?[ap]\.?m)",
)
_BEHIND = (
    r"(?: ?(?P<half>[ap])\.? ?m\.?)?(?: Uhr)?"
    r" ?(?:(?:UTC|GMT)?(?P<sign>[+-])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?)?"
    r" ?[(\[]?(?P<zone>(?-i:Z|[A-Z]{2,4}[TZC]|UT))?[)\]]?(?:\[[\w/]+\])?"
)
_FORMS = [
    re.compile(form, re.IGNORECASE | re.ASCII)
    for form in (
        _CLOCK + _BEHIND,
        *(_WEEKDAY + date for date in _DATES[:-1]),
        *(
            rf"{_WEEKDAY}{date}(?:T|[:_-]|,? +(?:- |at )?|(?<=日)){clock}{_BEHIND}"
            for date in _DATES
            for clock in _CLOCKS_BEHIND
        ),
        # The German weather service writes 2024062112:00.
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?P<hour>\d\d):(?P<minute>\d\d)",
        # C's asctime writes Fri Jun 21 12:00:00 2024.
        rf"{_WEEKDAY}{_NAME} +(?P<day>\d\d?) {_CLOCK}{_BEHIND} (?P<year>\d{{4}})",
        *(rf"{_CLOCK}{_BEHIND},? {date}" for date in _DATES[:-1]),
    )
]
# An interval written as "from - to" or "from/to" goes by its start.
_UNTIL = re.compile(r"(?<=:\d\d)(?:\.\d+)?Z?( ?[–~] ?| - | to |/)(?=\d.*\d:\d\d)")
_AROUND = " \t'\"=#[]"


@dataclass(frozen=True)
class Form:
    """Where each part of a stamp stands in its text, and that text."""

    spans: dict[str, slice]
    text: str
    is_interval: bool

    def part(self, name: str) -> str:
        return self.text[self.spans[name]] if name in self.spans else ""

    @property
    def named_month(self) -> int:
        name = self.part("name").lower()
        return next(index for index, one in enumerate(_MONTHS, 1) if re.match(one, name))


def stamp_form(text: str) -> Form | None:
    """The form of a date, a time of day or both. It does not depend on the digits' values."""
    if len(text) > LONGEST:
        return None
    text = text.replace("\u00a0", " ").replace("\u202f", " ")
    start = len(text) - len(text.lstrip(_AROUND))
    end = len(text.rstrip(_AROUND.replace("]", "") if "[" in text[start:] else _AROUND))
    if until := _UNTIL.search(text):
        end = until.start(1)
    for form in _FORMS:
        if match := form.fullmatch(text, start, end):
            found = (name for name, part in match.groupdict().items() if part)
            spans = {name: slice(*match.span(name)) for name in found}
            return Form(spans, text, is_interval=bool(until))
    return None
