"""A scenario's name as a folder."""

import hashlib
import re

WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def folder_name(name: str) -> str:
    """One path component on any system. A name that had to change gets a suffix, so that no two share a folder."""
    safe = re.sub(r"[^\w.\- ]+", "_", name)[:60].strip("._- ")
    if safe and safe == name and not WINDOWS_DEVICE.fullmatch(name):
        return name
    suffix = hashlib.sha256(name.encode(errors="backslashreplace")).hexdigest()[:8]
    return f"{safe.replace('.', '_') or 'scenario'}-{suffix}"
