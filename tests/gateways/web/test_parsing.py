"""Whatever a client sends is understood or refused; nothing else is raised."""

import json
import math
from contextlib import suppress

from hypothesis import given
from hypothesis import strategies as st

from gateways.web import limits
from gateways.web.origins import OwnNames
from gateways.web.parsing import RefusedError, parse_number, parse_object, parse_writes
from tests.gateways.rig import TAGS, oven

NUMBERS = st.floats() | st.integers() | st.just(10**400)


@given(st.dictionaries(st.sampled_from(list(TAGS)), st.floats(allow_nan=False), min_size=1))
def test_writes_keep_their_order_and_every_bit(values):
    assert parse_writes(parse_object(json.dumps(values).encode()), oven()) == list(values.items())


@given(st.text() | NUMBERS.map(str))
def test_a_number_in_a_query_is_in_its_range_or_is_refused(text):
    with suppress(RefusedError):
        assert 1 <= parse_number({"key": text}, "key", math.nan, low=1) <= limits.MAX_TREND_SPAN_S


@given(st.text(max_size=10), st.sampled_from(["{}localhost", "localhost.{}", "{}.example:80"]))
def test_no_other_name_passes_for_localhost(text, pattern):
    host = pattern.format(text)
    assert (host in OwnNames("127.0.0.1", [])) == (host == "localhost")
