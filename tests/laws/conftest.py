import re
from pathlib import Path

import pytest

from tests.laws.known_failures import KNOWN_FAILURES


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent != Path(__file__).parent:
            continue
        for pattern, reason in KNOWN_FAILURES.items():
            if re.fullmatch(pattern, item.name):
                item.add_marker(
                    pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True)
                )
