"""What an empty installation offers: the paper's material, and made-up points to put on it."""

from bseplus_store.models import ExperimentRow

JOB = {
    "name": "Example: MoS₂",
    "material": {"builtin": "MoS2"},
    "q_points": [{"magnitude": 0.06, "direction": "GM"}],
}
FILE = "made_up_MoS2_example.csv"  # in the manual's folder
LABELS = {
    "name": "Made-up example, not measured",
    "material": "MoS2",
    "sample": "monolayer",
    "q": "0.06",
    "direction": "Γ–M",
    "description": "A few peaks and noise, to show what a comparison looks like.",
}
MADE_UP = "These points are made up: how well they fit says nothing about the calculation."


def is_made_up(row: ExperimentRow) -> bool:
    """No page takes it unasked, but for the example's own."""
    return row.filename == FILE
