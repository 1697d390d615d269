"""Learn which weather stations belong together, from their temperatures alone."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import mugl

weather = mugl.datasets.load_weather()
readings = pd.DataFrame(weather.temperatures, index=weather.dates, columns=weather.names)

# Centring compares how the stations vary, whatever their climate. A few readings are missing.
graph = mugl.learn_graph(readings, center=True, missing="pairwise")
print(graph)
print(graph.to_pandas().nlargest(5, "weight").to_string(index=False))

graph.plot(positions=np.column_stack([weather.longitude, weather.latitude]))
plt.savefig("sensors.png", dpi=150)
print("Saved sensors.png")
