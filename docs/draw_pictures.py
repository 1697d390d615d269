"""Runs the tutorials, which draw their pictures anew: python docs/draw_pictures.py"""

import os
import re
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parent

os.chdir(DOCS / "pictures")
for page in sorted(DOCS.glob("tutorial-*.md")):
    exec("\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)), {})
    plt.close("all")
