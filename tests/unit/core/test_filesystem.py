from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import decode_text

PATH = Path("claims.csv")
NAMES = st.sampled_from(["José Núñez", "O’Neil – Sons", "“Acme”", "Müller", "1\xa0500", "§ 84", "Plain"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@given(names=st.lists(NAMES, min_size=1, max_size=5), newline=st.sampled_from(["\n", "\r\n", "\r"]))
def test_text_round_trips_in_each_supported_encoding(encoding, names, newline):
    lines = ["insured,amount", *(f"{name},{index}" for index, name in enumerate(names))]
    assert decode_text(newline.join(lines).encode(encoding), PATH) == "\n".join(lines)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_first_accent_may_come_at_the_end_of_a_large_file(encoding):
    text = "R-1,1000\n" * 50_000 + "José,5\n"
    assert decode_text(text.encode(encoding), PATH) == text


@pytest.mark.parametrize("data", [b"PK\3\4\0\0\1\2" * 20, "a,b\n1,2\n".encode("utf-16")[:-1], b"a\x81\x8d b"])
def test_binary_or_truncated_data_is_refused_by_name(data):
    with pytest.raises(FilingError, match=r"claims\.csv: this is not a text file"):
        decode_text(data, PATH)
