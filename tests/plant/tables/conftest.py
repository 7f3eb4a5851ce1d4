import pytest

from ecnlp import read_lines


@pytest.fixture
def read(tmp_path):
    def reader(content, **options):
        path = tmp_path / "lines.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_lines(path, **options)

    return reader
