"""Takes a file out of its gzip or zip archive, within the size limits."""

import gzip
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

from sim.errors import InputError
from sim.readers import cells

GZIP_MARK = b"\x1f\x8b"
ZIP_MARK = b"PK\x03\x04"
WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}  # xlsx and ods are zip archives too
TABLE_NAME = re.compile(r"\.(csv|tsv|xlsx|xlsm|xls|ods|epw)$", re.IGNORECASE)


def unpacked(data: bytes, member: str | None) -> bytes:
    """The file inside an archive, or `data` itself if it is none."""
    with refusing_damage("archive", "download it again, or unpack it"):
        if data.startswith(ZIP_MARK):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if not WORKBOOK_PARTS & set(archive.namelist()):
                    with archive.open(_chosen(archive.namelist(), member)) as packed:
                        return _within_limit(packed.read(_limit_bytes() + 1))
        if member is not None:
            raise InputError("it is not a zip archive of files; remove `member`")
        if data.startswith(GZIP_MARK):
            with gzip.open(io.BytesIO(data)) as zipped:
                return _within_limit(zipped.read(_limit_bytes() + 1))
    return data


@contextmanager
def refusing_damage(what: str, fix: str) -> Iterator[None]:
    """A damaged file fails in many ways, in zipfile, an XML parser or a workbook library."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # calamine's panics are no Exception
        raise InputError(f"it is not a readable {what} ({str(error)[:200]}); {fix}") from error


def _chosen(names: list[str], member: str | None) -> str:
    files = [name for name in names if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")]
    tables = [name for name in files if TABLE_NAME.search(name)] or files
    if not tables:
        raise InputError("it is an empty archive; download it again")
    found = tables if member is None else [name for name in files if member in (name, PurePosixPath(name).name)]
    if len(found) != 1:
        problem = "several files" if found else f"no file {member!r}"
        raise InputError(f"it holds {problem}; set `member` to one of {(found or tables)[:25]}")
    return found[0]


def _limit_bytes() -> int:
    return int(cells.FILE_MB * 1e6)


def _within_limit(data: bytes) -> bytes:
    if len(data) > _limit_bytes():
        raise InputError(
            f"it unpacks to more than the limit of {cells.FILE_MB} MB; export only what the scenario needs"
        )
    return data
