import pytest

from drivers.logs import ReadOptions, read_log


@pytest.fixture
def read(tmp_path):
    """Saves some text or bytes as a file, and reads it as a log."""

    def read(content, name="log.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_log(path, ReadOptions(**options))

    return read
