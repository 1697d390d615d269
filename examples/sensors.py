"""Learn which weather stations are directly linked, from their temperatures alone."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import mugl

weather = mugl.datasets.load_weather()
readings = pd.DataFrame(weather.temperatures, index=weather.dates, columns=weather.names)

# A few readings are missing, which needs no preparation.
graph = mugl.sensor_graph(readings).significant(fdr=0.05)
print(graph)
print(graph.to_pandas().nlargest(5, "z").to_string(index=False))

graph.plot(positions=np.column_stack([weather.longitude, weather.latitude]))
plt.savefig("sensors.png", dpi=150)
print("Saved sensors.png")
