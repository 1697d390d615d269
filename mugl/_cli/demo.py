"""`mugl demo`: learn which weather stations are neighbours from their temperatures alone."""

import argparse
import time
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist, squareform

import mugl
from mugl._io.formats import writers
from mugl._io.messages import count
from mugl.datasets import load_weather

_EARTH_RADIUS_KM = 6371.0
_LINKS_SHOWN = 5
_SPIKE, _SPIKED, _HIDDEN = 50, 0.01, 0.1  # degrees, and two shares of the values


def run(args: argparse.Namespace) -> None:
    if args.plot:
        writers.check_picture_path(args.plot, [])
    weather = load_weather()
    days, stations = weather.temperatures.shape
    print(f"Daily temperatures of {stations} US weather stations over {days} days (NOAA).")
    print("The stations' positions are not used to learn the graph, only to judge it.\n")

    start = time.perf_counter()
    graph = mugl.sensor_graph(weather.temperatures).significant()
    seconds = time.perf_counter() - start

    edges = sorted(writers.edges(graph.z_scores), key=lambda edge: -edge[2])
    pair_km = _great_circle_km(weather.latitude, weather.longitude)
    km = squareform(pair_km)
    print(
        f"sensor_graph found {count(len(edges), 'significant link')} among {len(pair_km):,} pairs "
        f"in {seconds:.3f} s.\n"
    )
    print("Surest links:")
    links = [f"{weather.names[i]} - {weather.names[j]}" for i, j, _ in edges[:_LINKS_SHOWN]]
    for link, (i, j, z) in zip(links, edges, strict=False):
        print(f"  {link:<{max(map(len, links))}}  z {z:4.1f}  {km[i, j]:4.0f} km")

    nearest = np.argmin(km + np.diag(np.full(stations, np.inf)), axis=1)
    found = np.count_nonzero(graph.adjacency.toarray()[np.arange(stations), nearest])
    edge_km = np.median([km[i, j] for i, j, _ in edges])
    print(
        f"\nMedian distance: {edge_km:,.0f} km between linked stations, "
        f"{np.median(pair_km):,.0f} km between all pairs."
    )
    print(f"{found} of {stations} stations are linked to their nearest neighbour on the map.\n")
    _damage(graph, weather.temperatures)
    if args.plot:
        writers.save_picture(args.plot, _draw(graph, weather))
        print(f"Wrote {args.plot}")
    else:
        print("Draw it with: mugl demo --plot")
    print("Try your own table with: mugl learn FILE --model sensors --fdr 0.05 -o edges.csv")
    print("Fill its missing values with: mugl fill FILE -o filled.csv")


def _damage(graph: mugl.SensorGraph, temperatures: np.ndarray) -> None:
    """Fit again with spikes and missing values, and compare with the clean record."""
    draws = np.random.default_rng(0).random(temperatures.shape)
    hidden = draws > 1 - _HIDDEN
    damaged = np.where(hidden, np.nan, temperatures + _SPIKE * (draws < _SPIKED))
    again = mugl.sensor_graph(damaged).significant()
    kept = graph.adjacency.multiply(again.adjacency > 0).sum() / graph.adjacency.sum()
    error = np.nanmean(np.abs(again.impute(damaged) - temperatures)[hidden])
    print(f"With spikes of {_SPIKE} °C in {_SPIKED:.0%} of the values, and {_HIDDEN:.0%} hidden:")
    print(f"  {kept:.0%} of the weight is on links that are found again.")
    print(f"  The hidden values are filled with a mean error of {error:.1f} °C.\n")


def _great_circle_km(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    lat, lon = np.radians(latitude), np.radians(longitude)
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return 2 * _EARTH_RADIUS_KM * np.arcsin(pdist(points) / 2)


def _draw(graph: mugl.LearnedGraph, weather: Any) -> Any:
    axes = graph.plot(
        writers.new_axes(8.5, 4.8),
        positions=np.column_stack([weather.longitude, weather.latitude]),
        labels=False,
        node_color=np.nanmean(weather.temperatures, axis=0),
    )
    # A degree of longitude is shorter than one of latitude.
    axes.set_aspect(1 / np.cos(np.radians(np.mean(weather.latitude))))
    axes.set_title("US weather stations: significant links, from daily temperatures alone")
    axes.set(xlabel="longitude", ylabel="latitude")
    nodes = next(drawn for drawn in axes.collections if drawn.get_array() is not None)
    axes.figure.colorbar(nodes, ax=axes, label="mean temperature (°C)", pad=0.02, aspect=30)
    return axes
