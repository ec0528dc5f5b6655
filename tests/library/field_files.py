"""Small files as spectrometers and Excel write them."""

import io
import struct
import zipfile

import numpy as np

WAVELENGTHS, REFLECTANCE, WHITE = [400, 410, 420], [0.1, 0.25, 0.5], np.array([2000, 4000, 8000])
SED = (
    "Channels: 3\nColumns [4]:\nData:\nWvl\tRad. (Ref.)\tRad. (Target)\tTgt./Ref. %\n"
    " 400.0\t1.0E-002\t1\t 10.0\n 410.0\t1\t1\t 25.0\n 420.0\t1\t1\t 50.0\n"
)
SIG = "/*** Spectra Vista SIG Data ***/\nname= x\ndata= \n400.0 9 1 10.0\n410.0 9 1 25.0\n420.0 9 1 50.0\n"


def asd(dtype="<f8", version=b"as7", kind=1, white=WHITE):
    header = bytearray(484)
    header[:3], header[186], header[199] = version, kind, ["<f4", "<i4", "<f8"].index(dtype)
    header[191:199], header[204:206] = struct.pack("<2f", 400, 10), struct.pack("<H", 3)
    if white is None:
        return bytes(header) + np.array(REFLECTANCE, dtype).tobytes()
    between = b"\xff\xff" + bytes(16) + struct.pack("<H", 5) + b"panel"
    return (
        bytes(header)
        + (WHITE * REFLECTANCE).astype(dtype).tobytes()
        + between
        + white.astype(dtype).tobytes()
    )


def usgs(title, values):
    return f" splib07a Record=12: {title}\n" + "".join(f" {value:.7e}\n" for value in values)


def workbook_parts(**sheets):
    """Each sheet is a list of rows. Its texts are shared, and its empty cells left out."""
    strings = []

    def cell(row, column, value):
        letters = ""
        while column >= 0:
            letters, column = chr(65 + column % 26) + letters, column // 26 - 1
        if isinstance(value, str):
            strings.append(f"<si><r><t>{value[:1]}</t></r><r><t>{value[1:]}</t></r><rPh><t>x</t></rPh></si>")
            return f'<c r="{letters}{row}" t="s"><v>{len(strings) - 1}</v></c>'
        return "" if value is None else f'<c r="{letters}{row}"><f>1+1</f><v>{value}</v></c>'

    parts = {}
    for name, rows in sheets.items():
        cells = (
            "".join(cell(row, *each) for each in enumerate(values)) for row, values in enumerate(rows, 1)
        )
        body = "".join(f'<row r="{row}">{each}</row>' for row, each in enumerate(cells, 1) if each)
        parts[f"xl/{name}.xml"] = f"<worksheet><sheetData>{body}</sheetData></worksheet>"
    links = "".join(
        f'<Relationship Id="{name}" Type="a/{name}" Target="{name}.xml"/>'
        for name in [*sheets, "sharedStrings"]
    )
    listed = "".join(f'<sheet name="{name}" r:id="{name}"/>' for name in sheets)
    return parts | {
        "xl/_rels/workbook.xml.rels": f"<Relationships>{links}</Relationships>",
        "xl/workbook.xml": f'<workbook xmlns:r="r"><sheets>{listed}</sheets></workbook>',
        "xl/sharedStrings.xml": f"<sst>{''.join(strings)}</sst>",
    }


def zipped(parts):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return data.getvalue()
