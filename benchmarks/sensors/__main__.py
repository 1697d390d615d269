"""python -m benchmarks.sensors [TABLE ...]"""

import argparse

from . import change, covariance, faults, gaps, links, logdet, speed

TABLES = {
    "links": links.known_graphs,
    "estimators": links.estimators,
    "noise": links.noise,
    "spikes": faults.spikes,
    "bias": faults.biased_stations,
    "filling": gaps.filling,
    "subjects": links.subjects,
    "covariance": covariance.likelihood,
    "losses": links.losses,
    "speed": speed.tables,
    "logdet-ranking": logdet.ranking,
    "logdet-speed": logdet.speed,
    "logdet-hidden": logdet.hidden_nodes,
    "windows": change.speed,
    "priors": change.priors,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=TABLES, help=", ".join(TABLES))
    for name in parser.parse_args().tables:
        for line in TABLES[name]():
            print(line, flush=True)
