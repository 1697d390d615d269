"""Fashion-MNIST's 10,000 test images, laid out by umap-learn and by mugl.

python examples/layouts.py [FOLDER]

FOLDER has the files t10k-*-ubyte.gz of github.com/zalandoresearch/fashion-mnist (Xiao, Rasul and
Vollgraf 2017). By default it is that of Debian's package dataset-fashion-mnist. The labels only
colour the picture, and score it.
"""

import gzip
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from umap import UMAP

import mugl

CLASSES = "T-shirt trousers pullover dress coat sandal shirt sneaker bag boot".split()  # noqa: SIM905
folder = Path(sys.argv[1] if len(sys.argv) > 1 else "/usr/share/datasets/fashion-mnist")


def read(name, header):
    return np.frombuffer(gzip.decompress((folder / name).read_bytes()), np.uint8, offset=header)


images = read("t10k-images-idx3-ubyte.gz", 16).reshape(-1, 784).astype(np.float32)
labels = read("t10k-labels-idx1-ubyte.gz", 8)
pictures = {
    "umap-learn": UMAP(random_state=0, n_jobs=1).fit_transform(images),
    "mugl": mugl.layout(mugl.neighbors_graph(images, refine=True)),
}

figure, panels = plt.subplots(1, 2, figsize=(10, 5), layout="constrained")
for axes, (name, points) in zip(panels, pictures.items(), strict=True):
    accuracy = cross_val_score(KNeighborsClassifier(15), points, labels).mean()
    print(title := f"{name}: {accuracy:.1%} lie among their own class")
    dots = axes.scatter(*points.T, c=labels, s=1.5, cmap="tab10", linewidths=0)
    axes.set_title(title, fontsize=11)
    axes.set_axis_off()
figure.legend(
    dots.legend_elements()[0],
    CLASSES,
    loc="outside lower center",
    ncols=10,
    frameon=False,
    handletextpad=0,
    columnspacing=0.8,
)
figure.savefig("layouts.png", dpi=100)
