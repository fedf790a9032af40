import openpyxl
import pytest

from quotaflow import TableSource
from quotaflow.tables.read import read_table
from tests.tables.samples import COLUMNS


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def read(tmp_path, warnings):
    def read(content, wanted=COLUMNS, **options):
        path = tmp_path / "sites.csv"
        if isinstance(content, openpyxl.Workbook):
            content.save(path := tmp_path / "sites.xlsx")
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        source = TableSource(path, **options) if options else path
        return read_table(source, wanted, name="sites", warn=warnings.append)

    return read
