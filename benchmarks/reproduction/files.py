"""The real data sets, which may not be redistributed: where to get them and how to read them."""

from pathlib import Path

import numpy as np
from scipy.io import loadmat

SWISS, USPS, COIL = "temperature.mat", "usps.npz", "COIL20.mat"
MOLENE, MOLENE_STATIONS = "molene_temperature.csv", "molene_stations.csv"

_AUTHORS = "copy it from data/ of the GitHub repository xwangcu/mugl"
_MOLENE = "from the GitHub repository bgirault-usc/Molene-Dataset, write a CSV with a header and"
SOURCES = {
    SWISS: _AUTHORS,
    COIL: _AUTHORS,
    USPS: "stack zip.train and zip.test of the R package ElemStatLearn, and numpy.savez the "
    "first column as `labels` and the other 256 as `images`",
    MOLENE: f"{_MOLENE} a row per hour: the time, then the 32 stations that have no gaps",
    MOLENE_STATIONS: f"{_MOLENE} a row per such station: id, name, latitude, longitude",
}


def describe_missing(folder: Path, names: list[str]) -> str:
    """A line for each file that is not there, with its source."""
    absent = [name for name in names if not (folder / name).is_file()]
    return "\n".join(f"{folder / name} is missing: {SOURCES[name]}." for name in absent)


def read_swiss(folder: Path) -> tuple[np.ndarray, np.ndarray]:
    """Temperatures, months by stations, and the stations' altitudes."""
    content = loadmat(folder / SWISS)
    return content["temp_records"].T, content["altitude"].ravel().astype(float)


def read_images(folder: Path) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each set's images, one per row, and their classes."""
    coil = loadmat(folder / COIL)
    with np.load(folder / USPS) as usps:
        return {
            "USPS": (usps["images"], usps["labels"]),
            "COIL-20": (coil["fea"], coil["gnd"].ravel()),
        }


def read_molene(folder: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Temperatures, hours by stations, and the stations' latitudes and longitudes."""
    hours, stations = (
        np.genfromtxt(folder / name, delimiter=",", skip_header=1, encoding="utf-8")
        for name in (MOLENE, MOLENE_STATIONS)
    )
    return hours[:, 1:], stations[:, 2], stations[:, 3]
