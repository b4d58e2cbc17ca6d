"""Archives, old and open workbooks, and Asian code pages."""

import gzip
import struct
import zipfile

import pytest

from pvemu.errors import InputError
from pvemu.inputs import text
from pvemu.inputs.series import as_series

CSV = "time,irradiance\n2024-06-21 12:00,500\n2024-06-21 12:01,600.5\n"
CELLS = [line.split(",") for line in CSV.splitlines()]


def check(path):
    series = as_series(path)
    assert series.values("irradiance").tolist() == [500, 600.5]
    assert series.summary()["start"] == "2024-06-21T12:00:00"


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def ods(path, repeats=""):
    def cell(value):
        if value[:4] == "2024":
            kind = f'"date" office:date-value="{value.replace(" ", "T")}:00"'
        else:
            kind = f'"float" office:value="{value}"' if value[0].isdigit() else '"string"'
        shown = f"<text:p>{value}</text:p>"
        return f"<table:table-cell office:value-type={kind}>{shown}</table:table-cell>"

    rows = "".join(
        f"<table:table-row {repeats}>{''.join(map(cell, row))}</table:table-row>" for row in CELLS
    )
    body = f'<office:spreadsheet><table:table table:name="Log">{rows}</table:table>'
    members = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f"<office:document-content>{body}</office:spreadsheet></office:document-content>",  # noqa: E501
    }
    return zipped(path, members)


def xls(path):
    """A BIFF8 workbook of one sheet, in a compound file of 512-byte sectors."""

    def record(kind, layout="", *values, tail=b""):
        body = struct.pack(f"<{layout}", *values) + tail
        return struct.pack("<HH", kind, len(body)) + body

    def cell(row, column, value):
        if row and column:
            return record(0x203, "HHHd", row, column, 0, float(value))
        return record(0x204, "HHHHB", row, column, 0, len(value), 0, tail=value.encode())

    def begin(kind):
        return record(0x809, "HH12x", 0x600, kind)

    def entry(name, kind, child, start, size):
        links = (free, free, child)
        title = name.encode("utf-16-le")
        return struct.pack("<64sHBB3I36xIQ", title, len(title) + 2, kind, 1, *links, start, size)

    free, last = 0xFFFFFFFF, 0xFFFFFFFE
    book = begin(5) + record(0x85, "IHBB", 39, 0, 3, 0, tail=b"Log") + record(0xA) + begin(0x10)
    book += b"".join(cell(r, c, one) for r, row in enumerate(CELLS) for c, one in enumerate(row))
    head = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H10x8I109I", 62, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, last, 0, last, 0, 0, *[free] * 108
    )
    chain = struct.pack("<128I", 0xFFFFFFFD, last, *range(3, 10), last, *[free] * 118)
    folder = entry("Root Entry", 5, 1, last, 0) + entry("Workbook", 2, free, 2, 4096)
    path.write_bytes(
        head + chain + folder.ljust(512, b"\0") + (book + record(0xA)).ljust(4096, b"\0")
    )
    return path


def test_xls_and_ods_are_read_also_from_an_archive(tmp_path):
    check(xls(tmp_path / "log.xls"))
    check(zipped(tmp_path / "log.zip", {"log.ods": ods(tmp_path / "log.ods").read_bytes()}))


@pytest.mark.parametrize(
    ("page", "row", "cell"),
    [
        ("<html><body><table>{}</table>", "<tr>{}</tr>", "<td> {} </td>"),
        (
            '<?xml version="1.0"?><Workbook><Worksheet ss:Name="Log"><Table>{}</Table>',
            "<Row>{}</Row>",
            '<Cell><Data ss:Type="String">{}</Data></Cell>',
        ),
    ],
)
def test_html_and_xml_that_pass_for_xls_are_read(write, page, row, cell):
    rows = (row.format("".join(map(cell.format, one))) for one in CELLS)
    check(write(page.format("\n".join(rows)), "log.xls"))


def test_an_archive_gives_its_one_table(tmp_path):
    beside = {"Metadaten_Geographie.txt": "x", "__MACOSX/._log.csv": "x", "about.pdf": "x"}
    check(zipped(tmp_path / "log.zip", {"data/log.csv": CSV} | beside))
    (tmp_path / "log.gz").write_bytes(gzip.compress(CSV.encode()))
    check(tmp_path / "log.gz")
    with pytest.raises(InputError, match=r"holds 2 files: a\.csv, b\.csv"):
        as_series(zipped(tmp_path / "two.zip", {"a.csv": CSV, "b.csv": CSV}))


def test_the_size_limit_holds_for_what_is_unpacked_and_for_all_files_together(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(text, "MAX_BYTES", 2000)
    (tmp_path / "log.gz").write_bytes(gzip.compress(CSV.encode() * 50))
    halves = [zipped(tmp_path / f"{one}.zip", {"log.csv": CSV * 20}) for one in "ab"]
    for files in (zipped(tmp_path / "log.zip", {"log.csv": CSV * 50}), tmp_path / "log.gz", halves):
        with pytest.raises(InputError, match="the limit"):
            as_series(files)


def test_a_small_workbook_that_claims_a_huge_sheet_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("pvemu.inputs.tabular.workbook.MAX_CELLS", 1000)
    with pytest.raises(InputError, match="more cells than the limit"):
        as_series(ods(tmp_path / "log.ods", 'table:number-rows-repeated="500"'))


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("gbk", "时间,辐照度(W/㎡),环境温度(℃)"),
        ("gbk", "采集时刻,斜面总辐射,气温"),
        ("cp932", "日時,傾斜面日射強度(W/m2),気温(℃)"),
        ("cp932", "年月日,日射量,外気温"),
    ],
)
def test_chinese_and_japanese_titles_show_as_written_and_get_their_roles(write, encoding, header):
    rows = [header, "2024/6/21 12:00,500,20", "2024/6/21 12:01,600,22"]
    series = as_series(write(rows, encoding=encoding))
    assert series.offered == tuple(header.split(","))
    assert [series.values(one)[1] for one in ("irradiance", "air_temperature")] == [600, 22]


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("gbk", "序号,一号机组,备注"),
        ("cp932", "番号,パワコン,メモ"),
        ("cp1252", "Größe,°C,°F"),
        ("cp1252", "Tensão,Irradiação,Potência"),
        ("cp1252", "“Süd”,Température °C"),
        ("cp850", "Größe,°C"),
    ],
)
def test_a_few_words_are_enough_to_tell_the_code_page(encoding, words):
    assert text.decode(words.encode(encoding), "file") == words


def test_a_note_in_words_beside_the_table_is_passed_over(tmp_path):
    zipped(tmp_path / "a.zip", {"terms.txt": "Free to use.\nName the source.\n", "log.csv": CSV})
    check(tmp_path / "a.zip")


def test_japanese_dates_and_times_are_read(write):
    lines = ["日時,日射強度", "2024年6月21日12時00分,500", "2024年6月21日12時01分,600.5"]
    check(write(lines, encoding="cp932"))
