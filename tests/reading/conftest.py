import pytest

from volfit import read_returns


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Save text or bytes, and read the file."""
    path = tmp_path_factory.mktemp("reading") / "saved.csv"

    def save_and_read(content, *args, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_returns(path, *args, **options)

    return save_and_read
