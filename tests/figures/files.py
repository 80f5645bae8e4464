"""Reading back the figures that are written for a journal."""

import re
import zlib
from xml.etree import ElementTree


def pdf_size(content):
    """Its width and height, in whole millimetres."""
    assert content.startswith(b"%PDF")
    box = re.search(rb"/MediaBox \[ 0 0 ([\d.]+) ([\d.]+) \]", content)
    return tuple(round(float(points) / 72 * 25.4) for points in box.groups())


def pdf_texts(content):
    """Each line of text on its page. A letter beyond Latin-1 reads as a question mark."""
    streams = re.findall(rb"/FlateDecode[^>]*>>\s*stream\n(.*?)\nendstream", content, re.DOTALL)
    page = b"".join(stream for stream in map(zlib.decompress, streams) if b"\nTJ" in stream)
    texts = []
    for block in re.findall(rb"\bBT\n.*?\nET\b", page, re.DOTALL):
        letters = b"".join(re.findall(rb"\(((?:\\.|[^\\)])*)\)", block, re.DOTALL))
        text = re.sub(rb"\\(.)", rb"\1", letters).decode("utf-16-be")
        texts.append(re.sub(r"[\x00-\x1f]", "?", text))
    return texts


def svg_texts(content):
    elements = ElementTree.fromstring(content).iter("{http://www.w3.org/2000/svg}text")
    return ["".join(element.itertext()) for element in elements]
