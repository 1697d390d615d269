"""Reading the paper's data sets, and Molène."""

from pathlib import Path

import numpy as np
from scipy.io import loadmat

SWISS, USPS, COIL = "temperature.mat", "usps.npz", "COIL20.mat"
MOLENE, MOLENE_STATIONS = "molene_temperature.csv", "molene_stations.csv"
ALL = SWISS, USPS, COIL, MOLENE, MOLENE_STATIONS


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
