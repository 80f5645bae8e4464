"""How the time to read a measurement grows with its size: python benchmarks/file_reading.py"""

import argparse
import io
import time

import numpy as np
from openpyxl import Workbook

from bseplus.readers import read_measurement


def files(count: int) -> dict[str, bytes]:
    energy = 0.01 * np.arange(count)
    points = np.column_stack([energy, 2 + np.sin(energy)]).round(5).tolist()
    text = "".join(f"{e},{i}\n" for e, i in points)
    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    for point in points:
        sheet.append(point)
    book.save(stream := io.BytesIO())
    return {
        "CSV": text.encode(),
        "CSV, decimal commas": text.replace(",", ";").replace(".", ",").encode("utf-16"),
        "CSV, empty rows": text.replace("\n", "\n\n").encode(),
        "EMSA/MSA": f"#FORMAT : EMSA\n#DATATYPE : XY\n#SPECTRUM :\n{text}#ENDOFDATA :".encode(),
        "xlsx": stream.getvalue(),
    }


def seconds(data: bytes, repeats: int) -> float:
    start = time.process_time()
    for _ in range(repeats):
        read_measurement(data)
    return (time.process_time() - start) / repeats


def medians(usual: bytes, large: bytes) -> tuple[float, float]:
    """The two take turns of about equal length, so that changes of the machine's pace hit both."""
    short, long = np.median([(seconds(usual, 10), seconds(large, 1)) for _ in range(7)], axis=0)
    return short, long


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=4096, help="the size of the usual file")
    count = parser.parse_args().points
    usual, large = files(count), files(10 * count)
    print(f"| format | {count} points | {10 * count} points | ratio |\n|---|---|---|---|")
    for name in usual:
        short, long = medians(usual[name], large[name])
        print(f"| {name} | {short:.3f} s | {long:.3f} s | {long / short:.1f} |")


if __name__ == "__main__":
    main()
