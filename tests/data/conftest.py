"""Reads logs from text, bytes or frames, without touching the disk."""

import pytest

from wearout.core.errors import InputError
from wearout.core.schema import validated
from wearout.data.files.source import Source
from wearout.data.read import read_log
from wearout.data.spec import DataSpec


def _source(content, name):
    if not isinstance(content, str | bytes):
        return Source.from_frame(content)
    return Source(name, name, content.encode() if isinstance(content, str) else content)


@pytest.fixture(scope="session")
def read():
    def read(content, *, unit=None, register=None, renewals=None, **keys):
        sources = {"log": _source(content, "log.csv")}
        for key, given in (("register", register), ("renewals", renewals)):
            if given is not None:
                table, more = given if isinstance(given, tuple) else (given, {})
                sources[key], keys[key] = _source(table, f"{key}.csv"), {"file": key, **more}
        return read_log(validated(DataSpec, {"file": "log", **keys}), sources, unit)

    return read


@pytest.fixture(scope="session")
def refusal(read):
    def refusal(content, **keys):
        with pytest.raises(InputError) as caught:
            read(content, **keys)
        return str(caught.value)

    return refusal
