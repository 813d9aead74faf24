import pytest

from stockage_core.errors import InputError
from stockage_core.files import read_items
from stockage_core.read_options import ReadOptions


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def write(content, name="items.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(save):
    """Read items from a file's content."""
    return lambda content, **options: read_items(save(content), ReadOptions(**options))


@pytest.fixture
def refusal(read):
    """The message with which a file's content is refused."""

    def message(content, **options):
        with pytest.raises(InputError) as caught:
            read(content, **options)
        return str(caught.value)

    return message
