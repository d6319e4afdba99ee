from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wearout.core.errors import InputError
from wearout.data.columns.dates import dates, moment
from wearout.data.files.source import Source
from wearout.data.files.table import read_table


def parsed(*cells, day_first=None):
    text = "date\tnote\n" + "".join(f"{cell}\tx\n" for cell in cells)
    column = read_table(Source("log.tsv", "log.tsv", text.encode()), expected=["date"]).column("date", "date")
    return [moment(seconds) for seconds in dates(column, day_first)]


@pytest.mark.parametrize(
    "cell",
    [
        *("2021-03-15", "2021/3/15", "2021.03.15", "20210315", "15/03/2021", "3/15/2021", "15.03.2021", "15-3-21"),
        *("15 Mar 2021", "15-MAR-21", "15MAR2021", "March 15, 2021", "Mon, 15th March 2021", "15. März 2021"),
        *("44270", "44270.0", "2021-03-15T00:00:00+10:00", "2021/03/15 00:00:00+00", "3/15/2021 12:00 AM"),
    ],
)
def test_spellings_of_a_day(cell):
    assert parsed(cell) == [datetime(2021, 3, 15)]


@pytest.mark.parametrize(
    "cell",
    [
        *("2021-03-15 18:00", "2021-03-15T18:00:00.000Z", "3/15/2021 6:00:00 pm", "44270.75", "44270,75"),
        *("2021-03-15T23:30:00+05:30", "2021-03-15 13:00:00-0500", "2021-03-16 04:00 +10", "2021-03-15 18:00 UTC"),
    ],
)
def test_spellings_of_a_moment(cell):
    assert parsed(cell) == [datetime(2021, 3, 15, 18)]


def test_one_date_settles_the_order_for_all():
    assert parsed("03/02/2021", "15/08/2021")[0] == datetime(2021, 2, 3)
    assert parsed("03/02/2021", "08/15/2021")[0] == datetime(2021, 3, 2)
    assert parsed(*["03/02/2021"] * 1500, "08/15/2021")[0] == datetime(2021, 3, 2)
    assert parsed("03/02/2021", day_first=False) == [datetime(2021, 3, 2)]
    assert parsed("03/03/2021") == [datetime(2021, 3, 3)]


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["03/02/2021", "01.12.2021"], "row 2.*day_first"),
        (["15/08/2021", "16/08/2021", "08/15/2021"], "row 4.*day first"),
        (["2021-02-29"], "not a date"),
        (["9999-12-31"], "not a date"),
        (["2021-03-15 25:00"], "not a date"),
        (["15 Mat 2021"], "not a date"),
        (["120"], "age"),
    ],
)
def test_doubtful_and_impossible_dates_are_refused(cells, words):
    with pytest.raises(InputError, match=words):
        parsed(*cells)


@given(
    st.lists(st.datetimes(datetime(1800, 1, 1), datetime(2199, 1, 1)), min_size=1, max_size=5),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M:%S", "%b %d, %Y %I:%M:%S %p", "%d-%B-%Y %H:%M:%S"]),
)
def test_dates_read_back_as_the_standard_library_wrote_them(moments, spelling):
    cells = [each.strftime(spelling) for each in moments]
    assert parsed(*cells, day_first=True) == [each.replace(microsecond=0) for each in moments]
