import numpy as np
import pytest

from finco_mpi.storage.records import DamagedRecord, encode, read_record

VALUE = {"name": "ψ", "nan": float("nan"), "z": np.array([[1j, 2]]), "none": np.empty((0, 3), bool)}


def read_back(path, content):
    path.write_bytes(content)
    with path.open("rb") as file:
        return read_record(file)


def test_round_trip(tmp_path):
    np.testing.assert_equal(read_back(tmp_path / "record", encode(VALUE)), VALUE)


def test_every_truncation_and_every_altered_byte_is_noticed(tmp_path):
    whole = encode(VALUE)
    for place in range(len(whole)):
        altered = whole[:place] + bytes([whole[place] ^ 0x10]) + whole[place + 1 :]
        for kind, content in (("cut", whole[:place]), ("altered", altered)):
            with pytest.raises(DamagedRecord):
                read_back(tmp_path / f"{kind}-{place}", content)
