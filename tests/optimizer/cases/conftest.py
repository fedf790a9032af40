import pytest

from quotaflow.examples.template import write_template


@pytest.fixture
def full(tmp_path):
    """A case that uses every table of format 2."""
    write_template(tmp_path / "full", full=True)
    return tmp_path / "full"


@pytest.fixture
def edit_full(full):
    def edit(name, old, new):
        text = (full / name).read_text(encoding="utf-8")
        assert old in text
        (full / name).write_text(text.replace(old, new, 1), encoding="utf-8")

    return edit
