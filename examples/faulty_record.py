"""Clean a record with spikes, a stuck sensor and an outage, and plot what is filled in."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import mugl

weather = mugl.datasets.load_weather()
truth = pd.DataFrame(weather.temperatures, pd.DatetimeIndex(weather.dates), weather.names)

rng, record = np.random.default_rng(0), truth.copy()
spiked, stuck, silent = truth.columns[[20, 60, 100]]
record.loc[record.index[rng.choice(np.arange(60, 150), 4, replace=False)], spiked] += 30
record.loc["2025-04-01":"2025-04-25", stuck] = record.loc["2025-04-01", stuck]
record.loc["2025-03-20":"2025-05-10", silent] = np.nan

graph = mugl.sensor_graph(record)
suspect = graph.outliers.toarray()
filled, std = graph.impute(record.mask(suspect), return_std=True)
print(graph)
print(f"Set aside {suspect.sum()} of {record.size:,} values")

figure, axes = plt.subplots(3, sharex=True, figsize=(9, 7), layout="constrained")
spring = slice("2025-03-01", "2025-05-31")
faults = {spiked: "spikes", stuck: "stuck", silent: "an outage"}
for ax, (station, fault) in zip(axes, faults.items(), strict=True):
    true, read, value, sd = (table.loc[spring, station] for table in (truth, record, filled, std))
    new = sd > 0
    ax.plot(true, color="0.4", linewidth=1, label="truth")
    ax.plot(read[new], "x", color="C3", label="set aside")
    bars = 1.96 * sd[new]
    ax.errorbar(value.index[new], value[new], bars, fmt=".", label="filled, with 95% interval")
    ax.set(title=f"{station}: {fault}", ylabel="°C")
    error = np.sqrt(np.mean((value - true)[new] ** 2))
    print(f"{station}, {fault}: filled {new.sum()} days, with an error of {error:.1f} °C")

figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
figure.savefig("faulty_record.png", dpi=150)
print("Saved faulty_record.png")
