"""python -m benchmarks.sensors [TABLE ...]"""

import argparse

from . import change, covariance, gaps, links

TABLES = {
    "netsim": links.netsim,
    "speed": links.speed,
    "hidden": gaps.hidden_nodes,
    "imputers": gaps.imputers,
    "outages": gaps.outages,
    "covariance": covariance.likelihood,
    "windows": change.speed,
    "priors": change.priors,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=TABLES, help=", ".join(TABLES))
    for name in parser.parse_args().tables:
        for line in TABLES[name]():
            print(line, flush=True)
