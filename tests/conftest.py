import pytest

pytest.register_assert_rewrite("commands")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    """Start each test in a folder of its own."""
    monkeypatch.chdir(tmp_path)
