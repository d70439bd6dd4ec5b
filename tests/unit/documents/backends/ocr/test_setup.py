import tomllib

import pytest
from packaging.requirements import Requirement

from filingkit.documents.backends.ocr import describe_ocr_setup
from tests.support.paths import REPOSITORY_ROOT


@pytest.mark.parametrize("minor_version", [14, 15, 16])
def test_message_asks_for_python_3_14_exactly_where_the_ocr_extra_is_empty(minor_version):
    extra = tomllib.loads((REPOSITORY_ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"][
        "ocr"
    ]
    environment = {"python_version": f"3.{minor_version}"}
    is_installable = all(Requirement(line).marker.evaluate(environment) for line in extra)
    message = describe_ocr_setup((3, minor_version))
    assert ("needs Python 3.14" not in message) == is_installable == (minor_version == 14)
    assert 'pip install ".[ocr]"' in message
