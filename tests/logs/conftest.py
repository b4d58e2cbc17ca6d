import pytest


@pytest.fixture
def write(tmp_path):
    """Write text, or a list of lines, to a file and return its path."""

    def write(content, name="log.csv", encoding="utf-8"):
        text = content if isinstance(content, str) else "\n".join(content) + "\n"
        path = tmp_path / name
        path.write_bytes(text.encode(encoding))
        return path

    return write
