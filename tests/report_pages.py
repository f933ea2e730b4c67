"""Reading a report's pictures as a person does: by their colours, legends and axes."""

import re
from xml.etree import ElementTree

import numpy as np
from matplotlib.path import Path


def figures(source, title):
    """Those with this title: one for each stage or load case."""
    found = re.findall(r"<figure.*?</figure>", source, re.DOTALL)
    return [ElementTree.fromstring(each) for each in found if f"<h3>{title}" in each]


def polygons(data):
    """The vertices of each closed piece of a path with relative steps."""
    pieces = [re.findall(r"-?\d+", piece) for piece in data.split("z")[:-1]]
    return [np.array(piece, dtype=float).reshape(-1, 2).cumsum(axis=0) for piece in pieces]


class SectionPicture:
    def __init__(self, figure, index=0):
        self.figure = figure
        self.picture = figure.findall("div[@class='sections']/svg")[index]
        self.window = self.picture.find("svg")
        corner = np.array([self.window.get("x"), self.window.get("y")], dtype=float)
        units = float(self.window.get("viewBox").split()[2]) / float(self.window.get("width"))
        self.axes = []
        for k, axis in enumerate("xy"):
            marks = [
                (float(each.text), units * (float(each.get(axis)) - corner[k]))
                for each in self.picture.findall("text")
                if re.fullmatch(r"[-\d.e]+", each.text) and ("transform" in each.attrib) == k
            ]
            self.axes.append(np.polyfit(*np.transpose(marks), 1))

    def drawn(self, points):
        return np.column_stack([np.polyval(self.axes[k], points[:, k]) for k in (0, 1)])

    def in_model(self, places):
        slopes, offsets = np.transpose(self.axes)
        return (places - offsets) / slopes

    def paths(self, kind):
        return [each.get("d") for each in self.window.findall(f"path[@class='{kind}']")]

    def segments(self, kind):
        """(n, 2, 2), in the model's coordinates."""
        numbers = np.array(re.findall(r"-?\d+", "".join(self.paths(kind))), dtype=float)
        return self.in_model(numbers.reshape(-1, 2, 2).cumsum(axis=1))

    def colours(self, points):
        found = np.full(len(points), "", dtype=object)
        for path in self.window.findall("path[@class='contour']"):
            inside = [Path(p).contains_points(self.drawn(points)) for p in polygons(path.get("d"))]
            found[sum(inside, np.zeros(len(points))) % 2 == 1] = path.get("style")[5:]
        return found

    def ranges(self, points):
        """The least and the most that the legend gives each point's colour."""
        legend = self.figure.find("div[@class='scale']/svg")
        texts = [each for each in legend.findall("text") if re.fullmatch(r"[-\d.e]+", each.text)]
        line = np.polyfit([float(t.get("x")) for t in texts], [float(t.text) for t in texts], 1)
        bands = {
            each.get("fill"): np.polyval(
                line, np.cumsum([float(each.get(k)) for k in ("x", "width")])
            )
            for each in legend.findall("rect")
        }
        return np.array([bands[colour] for colour in self.colours(points)]).T

    def misfit(self, points, right):
        """How far the right values lie outside their colours' bands, at worst, in bands."""
        low, high = self.ranges(points)
        return (np.maximum(low - right, right - high) / (high - low)).max()
