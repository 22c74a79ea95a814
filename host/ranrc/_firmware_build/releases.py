"""Names a firmware by its source, and keeps the source of each one that was released.

A run replays only on the arithmetic that made it. Run this module (`make archive-firmware`) to
add the present firmware to the archives.
"""

import hashlib
import zipfile
from collections.abc import Mapping
from pathlib import Path

from ranrc._resources import FIRMWARE_DIR

Sources = Mapping[str, str]  # by path on the board

DIGEST_FILE = "nodes/firmware.txt"  # in a run folder
ARCHIVES = Path(__file__).with_name("released")


def current_sources() -> Sources:
    paths = [FIRMWARE_DIR / "main.py", *FIRMWARE_DIR.glob("nrc/**/*.py")]
    # As text, so that a checkout's line ends do not count.
    return {path.relative_to(FIRMWARE_DIR).as_posix(): path.read_text("utf-8") for path in paths}


def firmware_digest(sources: Sources | None = None) -> str:
    sources = sources or current_sources()
    text = "".join(sources[path] for path in sorted(sources) if path.startswith("nrc/"))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def released_sources(digest: str) -> Sources | None:
    for path in ARCHIVES.glob("*.zip"):  # a digest from a run folder never becomes a path
        if path.stem == digest:
            with zipfile.ZipFile(path) as archive:
                return {name: archive.read(name).decode() for name in archive.namelist()}
    return None


def archive_firmware(folder: Path = ARCHIVES) -> Path:
    path = folder / f"{firmware_digest()}.zip"
    with zipfile.ZipFile(path, "w") as archive:
        for name, source in sorted(current_sources().items()):
            # A bare ZipInfo has a fixed date, so the same source gives the same archive.
            archive.writestr(zipfile.ZipInfo(name), source, zipfile.ZIP_DEFLATED)
    return path


if __name__ == "__main__":
    print(archive_firmware())
