import pytest

from tests.files.exports import ZONE, Read


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as the file `export.csv`, in Berlin's time unless told otherwise."""

    def read(content, name="export.csv", mapping=None, **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        if mapping:
            options["mapping"] = tmp_path / "map.yaml"
            options["mapping"].write_text(mapping, encoding="utf-8")
        return Read(path, **({} if "plant" in options else {"timezone": ZONE}) | options)

    return read
