"""SimBench's commercial and farm loads, out of its makers' Python package.

pip fetches the package, so it comes from whichever index pip is set to use. It is neither
installed nor imported: one file is taken from the wheel.
"""

import importlib.metadata
import shutil
import subprocess
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ..errors import DataError
from .dataset import Dataset, SourceFile

PROFILES = (
    *("BL-H", "G0-A", "G0-M", "G1-A", "G1-B", "G1-C", "G2-A", "G3-A", "G3-H", "G3-M", "G4-A"),
    *("G4-B", "G4-H", "G4-M", "G5-A", "G6-A", "H0-H", "L0-A", "L1-A", "L2-A", "L2-M", "WB-H"),
)
_REQUIREMENT = "simbench==1.6.3"
_NAME = "LoadProfile.csv"
_MEMBER = f"simbench/networks/1-complete_data-mixed-all-0-sw/{_NAME}"
_FILE = SourceFile(
    f"{_MEMBER} in the wheel that `pip download --no-deps {_REQUIREMENT}` saves",
    "382a19641b27d304b469f4c06f6f7cce8a70e33227d2d76c9f571ce1a77432b8",
)
_MAX_BYTES = 128 * 1024**2
_STDERR = 2


def _read(paths: Mapping[str, Path]) -> pd.DataFrame:
    names = {f"{profile}_pload": f"{profile}_load_pu" for profile in PROFILES}
    table = pd.read_csv(paths[_NAME], sep=";", usecols=["time", *names])
    clock = pd.DatetimeIndex(pd.to_datetime(table["time"], format="%d.%m.%Y %H:%M"))
    times = clock.tz_localize("Europe/Berlin", ambiguous="infer")
    return table[list(names)].rename(columns=names).set_axis(times)


def _fetch(target: Path) -> None:
    installed = _installed_copy()
    if installed is not None:
        shutil.copyfile(installed, target)
        return
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        try:
            with (
                zipfile.ZipFile(_download_wheel(Path(folder))) as wheel,
                wheel.open(_MEMBER) as member,
                target.open("wb") as stream,
            ):
                stream.write(member.read(_MAX_BYTES))  # a longer one then fails its checksum
        except (zipfile.BadZipFile, zlib.error, EOFError, KeyError) as error:
            raise DataError(f"the wheel of {_REQUIREMENT} is damaged, or lacks it") from error


def _installed_copy() -> Path | None:
    try:
        path = Path(str(importlib.metadata.distribution("simbench").locate_file(_MEMBER)))
    except importlib.metadata.PackageNotFoundError:
        return None
    return path if _FILE.is_at(path) else None


def _download_wheel(folder: Path) -> Path:
    # Only a wheel, as pip would run the code of a source package. With -P, a file in the working
    # folder cannot pass for pip.
    pip = [sys.executable, "-P", "-m", "pip", "download", "--no-deps", "--only-binary=:all:"]
    options = ["--disable-pip-version-check", "--no-input", "--dest", str(folder)]
    result = subprocess.run(
        [*pip, *options, _REQUIREMENT],
        stdout=_STDERR,  # pip's progress bar, kept out of the caller's own output
        stderr=subprocess.PIPE,
        text=True,
        errors="replace",
        check=False,
    )
    wheel = next(folder.glob("*.whl"), None)
    if wheel is None:
        cause = result.stderr.strip().rpartition("\n")[2]
        raise DataError(
            f"pip did not get {_REQUIREMENT} ({cause}). If that package is installed, even with "
            "--no-deps, its copy is used"
        )
    return wheel


SIMBENCH = Dataset(
    name="simbench",
    content="22 load profiles of German businesses and farms, quarter-hours of 2016",
    credit="SimBench; Meinecke et al., Energies 13(12) 3290, 2020",
    terms="ODbL 1.0",
    size_mb=91,
    files={_NAME: _FILE},
    sha256="e4abd04c23b3490371238ce56b29ccfb3418179e16be75f9d018042ea0e1ede7",
    read=_read,
    fetch=_fetch,
)
