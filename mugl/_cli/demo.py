"""`mugl demo`: learn which weather stations are neighbours from their temperatures alone."""

import argparse
import time
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist, squareform

import mugl
from mugl._cli.formats import writers
from mugl._cli.messages import count
from mugl.datasets import load_weather

_EARTH_RADIUS_KM = 6371.0
_LINKS_SHOWN = 5


def run(args: argparse.Namespace) -> None:
    if args.plot:
        writers.check_picture_path(args.plot, [])
    weather = load_weather()
    days, stations = weather.temperatures.shape
    print(f"Daily temperatures of {stations} US weather stations over {days} days (NOAA).")
    print("The stations' positions are not used to learn the graph, only to judge it.\n")

    start = time.perf_counter()
    graph = mugl.learn_graph(weather.temperatures, missing="pairwise")
    seconds = time.perf_counter() - start

    edges = sorted(writers.edges(graph.adjacency), key=lambda edge: -edge[2])
    pair_km = _great_circle_km(weather.latitude, weather.longitude)
    km = squareform(pair_km)
    print(
        f"Learned {count(len(edges), 'edge')} out of {len(pair_km):,} possible in {seconds:.3f} s "
        f"(optimality gap {graph.gap:.0e}; 0 is exact).\n"
    )
    print("Strongest links:")
    links = [f"{weather.names[i]} - {weather.names[j]}" for i, j, _ in edges[:_LINKS_SHOWN]]
    for link, (i, j, weight) in zip(links, edges, strict=False):
        print(f"  {link:<{max(map(len, links))}}  weight {weight:.2f}  {km[i, j]:4.0f} km")

    nearest = np.argmin(km + np.diag(np.full(stations, np.inf)), axis=1)
    found = np.count_nonzero(graph.adjacency.toarray()[np.arange(stations), nearest])
    edge_km = np.median([km[i, j] for i, j, _ in edges])
    print(
        f"\nMedian distance: {edge_km:,.0f} km between linked stations, "
        f"{np.median(pair_km):,.0f} km between all pairs."
    )
    print(f"{found} of {stations} stations are linked to their nearest neighbour on the map.\n")
    if args.plot:
        writers.save_picture(args.plot, _draw(graph, weather))
        print(f"Wrote {args.plot}")
    else:
        print("Draw it with: mugl demo --plot")
    print("Try your own table with: mugl learn FILE -o edges.csv")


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
    axes.set_title("US weather stations, linked from their daily temperatures alone")
    axes.set(xlabel="longitude", ylabel="latitude")
    nodes = next(drawn for drawn in axes.collections if drawn.get_array() is not None)
    axes.figure.colorbar(nodes, ax=axes, label="mean temperature (°C)", pad=0.02, aspect=30)
    return axes
