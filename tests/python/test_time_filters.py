"""Time operands compare instants. Python's datetime is the model."""

import operator
import random
from datetime import UTC, date, datetime, time, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
import svgdb

TESTS = {
    "$eq": operator.eq,
    "$ne": operator.ne,
    "$lt": operator.lt,
    "$lte": operator.le,
    "$gt": operator.gt,
    "$gte": operator.ge,
}
ZONES = [timezone(timedelta(minutes=minutes)) for minutes in (0, 540, -480, 345, -210, 840, -720)]
MIDNIGHTS = [
    datetime(*day, tzinfo=UTC) for day in [(1700, 3, 1), (1970, 1, 1), (2024, 2, 29), (2025, 1, 1)]
]
STEPS = [timedelta(0), timedelta(microseconds=1), timedelta(seconds=1), timedelta(hours=7)]


def draw_instant(rng):
    return rng.choice(MIDNIGHTS) + rng.choice(STEPS) * rng.randint(-2, 2)


def draw_form(rng, instant):
    """Returns the instant as one of the objects or the strings that programs write."""
    local, naive = instant.astimezone(rng.choice(ZONES)), instant.replace(tzinfo=None)
    forms = [
        local,
        naive,
        pd.Timestamp(local),
        np.datetime64(naive),
        str(local),
        naive.isoformat() + "Z",
        naive.isoformat(" "),
        local.strftime("%Y-%m-%dT%H:%M:%S.%f%z"),
    ]
    if instant.microsecond == instant.second == 0:
        forms += [local.isoformat(timespec="minutes"), np.datetime64(naive, "h")]
    if instant.time() == time():
        forms += [instant.date(), np.datetime64(naive, "D")]
    return rng.choice(forms)


def draw_operand(rng, instant):
    form = draw_form(rng, instant)
    return {"$date": form} if isinstance(form, str) else form


def store(docs, values):
    docs.upsert(range(len(values)), np.ones((len(values), 3)), [{"t": value} for value in values])


def matches(docs, test):
    return [point.id for point in docs.scroll({"t": test}, with_vector=False)]


def test_every_form_and_zone_agrees_with_the_model(docs):
    rng = random.Random(1)
    instants = [draw_instant(rng) for _ in range(300)]
    store(docs, [draw_form(rng, instant) for instant in instants])
    for _ in range(200):
        name, bound = rng.choice(list(TESTS)), draw_instant(rng)
        test = {name: draw_operand(rng, bound)}
        assert matches(docs, test) == [
            i for i, t in enumerate(instants) if TESTS[name](t, bound)
        ], test
    for name in ["$in", "$nin"] * 10:
        chosen = [draw_instant(rng) for _ in range(3)]
        test = {name: [draw_operand(rng, instant) for instant in chosen]}
        expected = [i for i, t in enumerate(instants) if (t in chosen) == (name == "$in")]
        assert matches(docs, test) == expected, test


@pytest.mark.parametrize(
    "value",
    [
        datetime.min,
        datetime.max,
        date(9999, 12, 31),
        datetime(1880, 1, 1, tzinfo=timezone(timedelta(hours=5, minutes=53, seconds=28))),
        datetime(2025, 10, 26, 2, 30, fold=1, tzinfo=ZoneInfo("Europe/Berlin")),
        pd.Timestamp("2025-03-01 12:00:00.000000001+09:00"),
        *(
            np.datetime64("2025-03-06T12:34:56.789123456", unit)
            for unit in ["M", "W", "h", "m", "ns"]
        ),
        np.datetime64(1000, "ps"),
    ],
    ids=repr,
)
def test_a_time_finds_the_point_that_it_was_stored_in(docs, value):
    store(docs, [value, "2000-01-01"])
    assert matches(docs, value) == matches(docs, {"$gte": value, "$lte": value}) == [0]


def test_a_year_is_its_first_midnight_as_an_operand_but_stored_is_no_time(docs):
    year = np.datetime64("2025")
    store(docs, [year, date(2025, 1, 1)])
    assert (matches(docs, "2025"), matches(docs, year)) == ([0], [1])


def test_nanoseconds_count(docs):
    times = pd.date_range("2025-03-01", periods=3, freq="ns")
    table = pd.DataFrame({"id": range(3), "vector": [[1, 2, 3]] * 3, "t": times})
    for form in table, pl.from_pandas(table):
        docs.upsert_table(form)
        assert matches(docs, {"$gt": times[1]}) == matches(docs, {"$gt": times.values[1]}) == [2]
        assert (
            matches(docs, {"$in": times[:2]}) == matches(docs, {"$in": times.values[:2]}) == [0, 1]
        )


def test_only_strings_that_spell_a_time_can_match(docs):
    day = date(2025, 3, 1)
    store(
        docs, ["soon", "2025-02-30", "2025-03-01 and later", 1740787200, None, ["x", "2025-03-01"]]
    )

    assert matches(docs, {"$gte": date.min}) == matches(docs, day) == [5]
    assert matches(docs, {"$ne": day}) == [0, 1, 2, 3, 4]
    assert matches(docs, {"$in": [day, None, "soon"]}) == [0, 4, 5]
    assert matches(docs, {"$nin": [day, None, "soon"]}) == [1, 2, 3]


def test_times_stay_strings_and_a_string_operand_compares_bytes(docs):
    noon = datetime(2025, 3, 1, 12, tzinfo=UTC)
    store(docs, [noon, noon.astimezone(ZONES[1]), noon.time()])
    stored = ["2025-03-01T12:00:00+00:00", "2025-03-01T21:00:00+09:00", "12:00:00"]

    assert [point.payload["t"] for point in docs.scroll()] == stored
    assert matches(docs, stored[0]) == [0]
    assert matches(docs, {"$gt": stored[0]}) == [1]
    assert matches(docs, noon.time()) == [2]


def test_writes_select_by_instant_and_later_filters_see_them(docs):
    noon = datetime(2025, 3, 1, 12, tzinfo=UTC)
    store(docs, [noon.astimezone(zone) for zone in ZONES])
    older = {"t": {"$lt": noon}}

    assert docs.delete(filter=older) == 0
    docs.update_payload([1], set={"t": noon - timedelta(seconds=1)})
    assert [hit.id for hit in docs.search([1, 1, 1], filter=older)] == [1]
    assert docs.delete(filter=older) == 1
    assert docs.count({"t": noon}) == len(ZONES) - 1


@pytest.mark.parametrize(
    "operand", [pd.NaT, np.datetime64("NaT", "s"), {"$date": "yesterday"}], ids=repr
)
def test_what_is_no_time_is_refused(docs, operand):
    with pytest.raises(svgdb.InvalidArgumentError, match=r"NaT|yesterday"):
        docs.count({"t": {"$lt": operand}})
