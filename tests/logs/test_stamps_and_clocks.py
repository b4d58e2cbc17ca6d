from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from pvemu.errors import InputError
from pvemu.inputs.series import as_series

NOON = datetime(2024, 6, 21, 12, 40)
MOMENTS = [NOON + timedelta(minutes=10 * step) for step in range(5)]


def unix(moment):
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def log(write, stamps, header="time"):
    return write([f"{header};irradiance", *(f"{one};{100 + n}" for n, one in enumerate(stamps))])


def every(start, minutes, count):
    return [start + timedelta(minutes=minutes * step) for step in range(count)]


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time", "%Y-%m-%dT%H:%M:%S.000"),
        ("time", "%d.%m.%y %H:%M"),
        ("time", "%m/%d/%Y %I:%M:%S %p"),
        ("time", "%d-%b-%Y %H:%M"),
        ("time", "%a %B %d, %Y %H:%M"),
        ("time", "%d/%m/%Y %H.%M"),
        ("time", "%H:%M %d.%m.%Y"),
        ("time", "%Y%m%d:%H%M"),
        ("time", "%Y%m%d%H%M"),
        ("time", '"=""%Y/%m/%d %H:%M"""'),
        ("Datum;Uhrzeit", "%d.%m.%Y;%H:%M:%S"),
        ("time;date", "%H:%M;%Y-%m-%d 00:00:00"),
        ("date;time", "%Y%m%d;%H%M"),
        ("date;hour;minute", "%Y-%m-%d;%H;%M"),
        ("Year;Month;Day;Hour;Minute", "%Y;%m;%d;%H;%M"),
        ("Year;DOY;hhmm", "%Y;%j;%H%M"),
    ],
)
def test_each_way_to_write_a_stamp_gives_the_same_times(write, header, form):
    series = as_series(log(write, [one.strftime(form) for one in MOMENTS], header))
    assert series.time.tolist() == [unix(one) for one in MOMENTS]
    assert series.dated and series.timezone is None


@pytest.mark.parametrize(
    "number",
    [unix, lambda one: round(unix(one) * 1e3), lambda one: round(unix(one) / 86400 + 25569, 5)],
    ids=["Unix seconds", "Unix milliseconds", "serial days"],
)
def test_dates_as_numbers_are_recognised(write, number):
    series = as_series(log(write, map(number, MOMENTS)))
    assert series.time.tolist() == [unix(one) for one in MOMENTS]


def test_whole_intervals_and_hours_from_zero_go_by_their_start(write):
    spans = [f"{one:%d.%m.%Y %H:%M} - {one + timedelta(minutes=10):%H:%M}" for one in MOMENTS]
    assert as_series(log(write, spans)).start.tolist() == [unix(one) for one in MOMENTS]
    hourly = as_series(log(write, ["6;21;0", "6;21;1"], "Month;Day;Hour"))
    assert [hourly.iso(one) for one in hourly.span] == [
        "1990-06-21T00:00:00",
        "1990-06-21T02:00:00",
    ]


def test_plain_seconds_are_instants_and_a_time_given_twice_is_a_step(write):
    series = as_series(log(write, [0, 1, 1, 3], "time [min]"))
    assert (series.stamp, series.dated, series.time.tolist()) == (
        "instant",
        False,
        [0, 60, 60, 180],
    )


def test_times_of_day_run_on_over_midnight(write):
    assert as_series(log(write, ["23:58", "23:59", "0:00"])).time.tolist() == [86280, 86340, 86400]


def test_24_00_is_the_end_of_its_day_and_of_its_interval(write):
    series = as_series(log(write, ["2024-12-31 23:00", "2024-12-31 24:00", "2025-01-01 01:00"]))
    assert (series.iso(series.time[1]), series.stamp) == ("2025-01-01T00:00:00", "end")


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%y-%m-%d %H:%M"])
def test_an_even_step_settles_the_order_of_day_and_month(write, form):
    moments = every(datetime(2024, 3, 4), 360, 12)
    series = as_series(log(write, [one.strftime(form) for one in moments]))
    assert series.time.tolist() == [unix(one) for one in moments]


def test_one_ambiguous_day_needs_the_option_or_a_hint(write):
    stamps = ["03/04/2024 12:00", "03/04/2024 12:01"]
    with pytest.raises(InputError, match=r"line 2.*--date-order dmy or mdy"):
        as_series(log(write, stamps))
    assert as_series(log(write, stamps), date_order="dmy").summary()["start"][:10] == "2024-04-03"
    assert (
        as_series(log(write, stamps, "Date (MM/DD/YYYY)")).summary()["start"][:10] == "2024-03-04"
    )


def test_dates_that_a_spreadsheet_half_converted_are_put_back(write):
    stamps = ["2024-11-03 12:00", "2024-12-03 12:00", "13/03/2024 12:00", "14/03/2024 12:00"]
    series = as_series(log(write, stamps))
    assert series.time.tolist() == [unix(datetime(2024, 3, day, 12)) for day in range(11, 15)]
    assert "swapped" in series.warnings[0]


BERLIN = ZoneInfo("Europe/Berlin")
AUTUMN = every(datetime(2023, 10, 28, 23, tzinfo=UTC), 15, 16)


@pytest.mark.parametrize("order", [list, reversed, sorted])
def test_the_repeated_hour_is_told_apart_in_a_named_zone(write, order):
    stamps = [f"{one.astimezone(BERLIN):%Y-%m-%d %H:%M}" for one in AUTUMN]
    series = as_series(log(write, order(stamps)), timezone="Europe/Berlin")
    assert series.time.tolist() == [unix(one) for one in AUTUMN]


def test_the_repeated_hour_without_a_zone_names_the_option(write):
    stamps = [f"{one.astimezone(BERLIN):%Y-%m-%d %H:%M}" for one in AUTUMN]
    assert "--timezone" in as_series(log(write, stamps)).warnings[0]


@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M%z", "%Y-%m-%d %H:%M %Z"])
def test_offsets_that_change_give_one_even_clock(write, form):
    series = as_series(log(write, [one.astimezone(BERLIN).strftime(form) for one in AUTUMN]))
    assert series.time.tolist() == [unix(one) for one in AUTUMN]
    assert series.summary()["end"] == "2023-10-29T03:45:00+01:00"


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_a_dst_suffix_keeps_the_step_even(write, zone):
    local = [one.astimezone(BERLIN) for one in AUTUMN]
    stamps = [f"{one:%Y-%m-%d %H:%M:%S}{' DST' if one.dst() else ''}" for one in local]
    assert np.diff(as_series(log(write, stamps), timezone=zone).time).tolist() == [900] * 15


def test_rows_in_the_skipped_hour_are_left_out(write):
    series = as_series(log(write, every(datetime(2012, 3, 25, 1), 30, 6)), timezone="Europe/Berlin")
    assert np.diff(series.time).tolist() == [1800] * 3
    assert "2 rows lie in the hour" in series.warnings[0]


def test_unsorted_repeated_and_absent_rows_are_each_told(write):
    minutes = [0, 1, 3, 2, 4, 4, 5, 6, 7, 12, 13, 14]
    series = as_series(log(write, [NOON + timedelta(minutes=one) for one in minutes]))
    assert series.values("irradiance")[:6].tolist() == [100, 101, 103, 102, 104, 106]
    assert series.gaps() == [(unix(NOON) + 450, unix(NOON) + 690)]
    for note, word in zip(series.warnings, ("backwards", "repeats", "1 gap"), strict=True):
        assert word in note


def test_seconds_that_a_spreadsheet_cut_off_are_spread_again(write):
    moments = every(NOON + timedelta(seconds=30), 0.25, 15)
    series = as_series(log(write, [f"{one:%Y-%m-%d %H:%M}" for one in moments]))
    assert series.time.tolist() == [unix(one) for one in moments]


def test_one_bad_stamp_costs_one_row_and_many_are_refused(write):
    stamps = [str(one) for one in MOMENTS]
    series = as_series(log(write, [*stamps[:2], "2024-06-31 13:00:00", *stamps[3:]]))
    assert len(series.time) == 4 and "line 4" in series.warnings[0]
    with pytest.raises(InputError, match="--date-order"):
        as_series(log(write, [f"{one:%d/%m/%Y %H:%M}" for one in MOMENTS]), date_order="mdy")


def test_devices_that_share_a_file_are_read_one_at_a_time(write):
    rows = [
        f"{name},{one},{watts}" for one in MOMENTS for name, watts in (("INV-1", 1), ("INV-2", 2))
    ]
    path = write(["device,time,dc_power", *rows])
    first = as_series(path)
    assert first.values("dc_power").tolist() == [1] * 5 and "--device" in first.warnings[0]
    assert as_series(path, device="inv-2").values("dc_power").tolist() == [2] * 5
    with pytest.raises(InputError, match="It has INV-1, INV-2"):
        as_series(path, device="INV-3")


@pytest.mark.parametrize(("stamp", "before"), [("start", 0), ("middle", 300), ("end", 600)])
def test_the_stamp_places_each_interval(write, stamp, before):
    series = as_series(log(write, MOMENTS), stamp=stamp, time_offset=7)
    assert series.start.tolist() == [unix(one) + 7 - before for one in MOMENTS]
    assert (series.end - series.start).tolist() == [600] * 5


def test_a_logger_set_to_another_rate_leaves_no_gaps(write):
    moments = every(NOON, 1, 30) + every(NOON + timedelta(minutes=39), 10, 20)
    assert as_series(log(write, moments), stamp="end").gaps() == []


def test_start_and_end_are_on_the_files_clock(write):
    path = log(write, [f"{one}-07:00" for one in every(datetime(2024, 6, 21), 60, 72)])

    def span(**options):
        series = as_series(path, stamp="start", **options)
        return [series.iso(one)[8:16] for one in series.span], len(series.time)

    assert span(start="2024-06-22 06:00", end="18:00") == (["22T06:00", "22T18:00"], 12)
    assert span(start="2024-06-22", end="2024-06-22") == (["22T00:00", "23T00:00"], 24)
    assert span(start="23:00", end="01:00") == (["21T23:00", "23T01:00"], 26)
    for options, cause in (
        ({"start": "noon"}, "write it as"),
        ({"start": "2025-01-01"}, "runs from 2024-06-21"),
        ({"start": "2024-06-22 12:00", "end": "11:00"}, "not before"),
        ({"timezone": "Europe/Berln"}, "Europe/Berlin"),
    ):
        with pytest.raises(InputError, match=cause):
            span(**options)
