"""Reading back the figures that are written for a journal."""

import re
from xml.etree import ElementTree


def pdf_size(content):
    """Its width and height, in whole millimetres."""
    assert content.startswith(b"%PDF")
    box = re.search(rb"/MediaBox \[ 0 0 ([\d.]+) ([\d.]+) \]", content)
    return tuple(round(float(points) / 72 * 25.4) for points in box.groups())


def svg_texts(content):
    elements = ElementTree.fromstring(content).iter("{http://www.w3.org/2000/svg}text")
    return ["".join(element.itertext()) for element in elements]
