"""A file's bytes, and the forms that are refused by name."""

import os
import re

from ecnlp.errors import InputError

MAX_BYTES = 1_000_000_000  # of a file, and of a workbook once unpacked
ZIP = b"PK\x03\x04"
_OLE = b"\xd0\xcf\x11\xe0"
_OTHER_FORMS = {
    rb"PK\x03\x04.*?application/vnd\.oasis": "an OpenDocument file",
    rb"\W*(?:MIME-Version|<(?:!doctype|html|table|meta|head|body|div|style))": "a web page (HTML)",
    rb"\W*<\?xml.*?<html": "a web page (HTML)",
    rb"\W*<\?xml.*?opendocument": "a flat OpenDocument file",
    rb"\W*<\?xml": "XML, such as an XML Spreadsheet 2003",
    rb"%PDF": "a PDF",
    rb"\s*\[?\s*\{\s*\"": "JSON",
}


def refusal(form: str) -> InputError:
    """Make the error for a form of file that is not read."""
    return InputError(f"it is {form}, which is not read; save the table as xlsx or CSV")


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """Return the bytes of a text or of a zip archive."""
    try:
        with open(os.fspath(path), "rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            data = b"" if size > MAX_BYTES else file.read(size + 1 if size else MAX_BYTES + 1)
    except (OSError, TypeError) as error:
        raise InputError(f"it cannot be read: {getattr(error, 'strerror', error)}") from None
    if max(size, len(data)) > MAX_BYTES:
        raise InputError(f"it is larger than {MAX_BYTES / 1e6:,.0f} MB, the limit; split it")
    if not data or data.isspace():
        raise InputError("it is empty")
    if data.startswith(_OLE):
        if "EncryptedPackage".encode("utf-16-le") in data:
            raise InputError("it is an encrypted workbook; save it as xlsx with no password")
        raise refusal("an old .xls workbook, or one encrypted with a password")
    start = data[:600].replace(b"\0", b"")  # which also lets UTF-16 match
    for pattern, form in _OTHER_FORMS.items():
        if re.match(pattern, start, re.I | re.S):
            raise refusal(form)
    return data
