"""Small workbooks in each format, and the columns that the tests read from them."""

import io
import zipfile

import openpyxl
import xlwt

from quotaflow.tables.columns import Column

COLUMNS = (
    Column("center"),
    Column("quota_t", "number"),
    Column("share", "number", required=False, default=1.0, maximum=1),
    Column("unit_kg", "number", required=False, default=0.0),
)
ODF = "urn:oasis:names:tc:opendocument:xmlns"


def values(table):
    return list(table.rows("center", "quota_t", "share"))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def as_xlsx(sheets, merge=None):
    """`merge` is the top, left, bottom and right of a merged cell in the first sheet."""
    book, stream = workbook(**sheets), io.BytesIO()
    if merge:
        book.worksheets[0].merge_cells(None, *(at + 1 for at in merge))
    book.save(stream)
    return stream.getvalue()


def as_xls(sheets, merge=None):
    book, stream = xlwt.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for r, row in enumerate(rows):
            for c, cell in enumerate(row):
                if cell == "#N/A":
                    sheet.row(r).set_cell_error(c, 0x2A)
                elif cell is not None:
                    sheet.write(r, c, cell)
    if merge:
        book.get_sheet(0).merged_ranges.append((merge[0], merge[2], merge[1], merge[3]))
    book.save(stream)
    return stream.getvalue()


def as_ods(sheets, merge=None):
    def cell(value, r, c):
        span = ""
        if merge and (r, c) == merge[:2]:
            span = f'table:number-rows-spanned="{merge[2] - r + 1}" '
            span += f'table:number-columns-spanned="{merge[3] - c + 1}"'
        if value is None:
            return "<table:table-cell/>"
        kind = f'"float" office:value="{value}"'
        if isinstance(value, str):
            kind = '"string"'
        if value == "#N/A":
            kind += ' office:string-value="" table:formula="of:=NA()"'
        text = f"<text:p>{value}</text:p>"
        return f"<table:table-cell {span} office:value-type={kind}>{text}</table:table-cell>"

    body = ""
    for name, rows in sheets.items():
        body += f'<table:table table:name="{name}">'
        for r, row in enumerate(rows):
            cells = "".join(cell(value, r, c) for c, value in enumerate(row))
            body += f"<table:table-row>{cells}</table:table-row>"
        body += '<table:table-row table:number-rows-repeated="1048000">'
        body += '<table:table-cell table:number-columns-repeated="1024"/>'
        body += "</table:table-row></table:table>"
    spaces = " ".join(f'xmlns:{name}="{ODF}:{name}:1.0"' for name in ("office", "table", "text"))
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>{body}"
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return stream.getvalue()


def edited(data, part, change):
    """Copy a zipped workbook with one part's text changed."""
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(stream, "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            new.writestr(name, change(text) if name == part else text)
    return stream.getvalue()
