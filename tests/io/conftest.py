import pytest

import jpamc


@pytest.fixture
def read(tmp_path):
    def from_contents(contents, **options):
        (tmp_path / "file").write_bytes(
            contents.encode() if isinstance(contents, str) else contents
        )
        return jpamc.read(tmp_path / "file", **options)

    return from_contents
